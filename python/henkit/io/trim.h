/* One sample of the PI loops that trim a law. It is part of every exported C file that has such loops, and of
 * the C library.
 *
 * Each loop's output is a correction: how much further the law should take that outlet. The region's moves turn
 * the corrections into changes of its free handles. What a handle cannot deliver, its overflow, goes to the
 * saturated handles that relieve it, and overflow beyond what those can take pulls one integral back. The handles
 * are the units and then the loops' set points. */

typedef struct {
    int disturbances, units, loops;
    int valves;           /* the first units are exchangers */
    const double *tuning; /* of each loop: the gain and the integral time */
    const double *scales; /* of each handle: the duty, or the change of the output, for a unit of it */
    const double *jumps;  /* of each disturbance: the step after which the loops wait */
    double wait, tracking_time;
} trim_plant;

/* Affine functions are a constant and then a slope for each disturbance. */
typedef struct {
    int move_count, relief_count;
    const double *rooms;      /* three functions a handle: how far it can fall, and by two limits rise */
    const double *set_points; /* a function a loop */
    const double *moves;      /* handle, loop, change of the used driving force, and of the unused */
    const double *reliefs;    /* handle, the handle that overflows, at which end (0 or 1), gain */
    const double *owners;     /* of each handle: the loop that its overflow pulls back, or -1 */
    const double *speeds;     /* of each loop */
    const double *sizes;      /* the least driving force, the largest correction, and each loop's largest error */
} trim_region;

/* The state has the integrals, the last disturbances, the last region plus 1 and the time for which the loops
 * may not wait again; then these numbers for each handle, and the errors. */
enum { TRIM_DOWN, TRIM_UP, TRIM_SHARE, TRIM_LEVEL, TRIM_RELIEVED, TRIM_EXCESS, TRIM_FIELDS };

static double *trim_handle(const trim_plant *plant, double *state, int handle) {
    return state + plant->loops + plant->disturbances + 2 + TRIM_FIELDS * handle;
}

static double trim_clamp(double value, double low, double high) { return fmin(fmax(value, low), high); }

static double trim_value(const trim_plant *plant, const double *functions, int index, const double *point) {
    const double *terms = functions + (plant->disturbances + 1) * index;
    double value = terms[0];
    for (int i = 0; i < plant->disturbances; ++i) value += terms[i + 1] * point[i];
    return value;
}

static double trim_overflow(const double *handle, int end) {
    return fmax(end ? handle[TRIM_LEVEL] - handle[TRIM_UP] : -handle[TRIM_DOWN] - handle[TRIM_LEVEL], 0);
}

/* For a unit of a loop's correction. */
static double trim_move(const trim_plant *plant, double *state, const double *move) {
    const double share = trim_handle(plant, state, (int)move[0])[TRIM_SHARE];
    return ((1 - share) * move[2] - share * move[3]) / plant->scales[plant->units + (int)move[1]];
}

/* The transient after a jump of the law passes by itself, so the loops wait for that. */
static int trim_waits(const trim_plant *plant, int region, const double *point, double elapsed, double *state) {
    double *last = state + plant->loops, *last_region = last + plant->disturbances, *timer = last_region + 1;
    int jumped = *last_region != region + 1;
    for (int i = 0; i < plant->disturbances; ++i) {
        jumped = jumped || fabs(point[i] - last[i]) > plant->jumps[i];
        last[i] = point[i];
    }
    *timer = fmax(*timer - elapsed, 0);
    if (jumped && *last_region != 0 && *timer == 0) *timer = 2 * plant->wait;
    *last_region = region + 1;
    return *timer > plant->wait;
}

static void trim_place(const trim_plant *plant, const trim_region *table, const double *point, double *state) {
    for (int h = 0; h < plant->units + plant->loops; ++h) {
        double *handle = trim_handle(plant, state, h);
        const double down = trim_value(plant, table->rooms, 3 * h, point);
        const double up = trim_value(plant, table->rooms, 3 * h + 1, point);
        const double force = fmax(down + up, table->sizes[0]);
        const double share = h < plant->valves && down + up > 0 ? trim_clamp(down / (down + up), 0, 1) : 0;
        const double most = fmin(up, trim_value(plant, table->rooms, 3 * h + 2, point));
        handle[TRIM_DOWN] = h < plant->valves ? share * force : fmax(down, 0);
        handle[TRIM_UP] = h < plant->valves ? (1 - share) * force : fmax(most, 0);
        handle[TRIM_SHARE] = share;
        handle[TRIM_LEVEL] = 0;
    }
    for (const double *move = table->moves; move < table->moves + 4 * table->move_count; move += 4)
        trim_handle(plant, state, (int)move[0])[TRIM_LEVEL] += trim_move(plant, state, move) * state[(int)move[1]];
    for (int h = 0; h < plant->units + plant->loops; ++h) {
        double *handle = trim_handle(plant, state, h);
        handle[TRIM_RELIEVED] = handle[TRIM_LEVEL];
        handle[TRIM_EXCESS] = trim_overflow(handle, 0) + trim_overflow(handle, 1);
    }
    const double *const end = table->reliefs + 4 * table->relief_count;
    for (const double *relief = table->reliefs; relief < end; relief += 4)
        trim_handle(plant, state, (int)relief[0])[TRIM_RELIEVED] +=
            relief[3] * trim_overflow(trim_handle(plant, state, (int)relief[1]), (int)relief[2]);
    for (const double *relief = table->reliefs; relief < end; relief += 4) {
        const double *handle = trim_handle(plant, state, (int)relief[0]);
        double *source = trim_handle(plant, state, (int)relief[1]);
        const double limit = relief[3] > 0 ? handle[TRIM_UP] : -handle[TRIM_DOWN];
        if (trim_overflow(source, (int)relief[2]) > 0)
            source[TRIM_EXCESS] = trim_clamp((handle[TRIM_RELIEVED] - limit) / relief[3], 0, source[TRIM_EXCESS]);
    }
}

/* Afterwards `trim_change` has the result. A measurement that is NaN counts as on target. */
static void trim_step(const trim_plant *plant, const trim_region *table, int region, const double *point,
                      const double *measured, double elapsed, double *state) {
    const int waits = trim_waits(plant, region, point, elapsed, state);
    const double pulled = fmin(elapsed / plant->tracking_time, 1);
    double *errors = trim_handle(plant, state, plant->units + plant->loops);
    trim_place(plant, table, point, state);
    for (int k = 0; k < plant->loops; ++k) {
        const double *handle = trim_handle(plant, state, plant->units + k);
        const double scale = plant->scales[plant->units + k], speed = table->speeds[k];
        const double reach = table->sizes[1] * scale, largest = table->sizes[2 + k] * scale;
        const double error = trim_value(plant, table->set_points, k, point) - measured[k] +
                             scale * trim_clamp(handle[TRIM_RELIEVED], -handle[TRIM_DOWN], handle[TRIM_UP]);
        errors[k] = waits || error != error ? 0 : plant->tuning[2 * k] * speed * trim_clamp(error, -largest, largest);
        state[k] = trim_clamp(state[k] + errors[k] * elapsed / plant->tuning[2 * k + 1], -reach, reach);
    }
    for (const double *move = table->moves; move < table->moves + 4 * table->move_count; move += 4) {
        const int k = (int)move[1];
        double *handle = trim_handle(plant, state, (int)move[0]);
        const double gain = trim_move(plant, state, move);
        handle[TRIM_RELIEVED] += gain * errors[k];
        if (table->owners[(int)move[0]] == k && fabs(gain) * plant->scales[plant->units + k] > 1e-3)
            state[k] -= pulled * (handle[TRIM_LEVEL] > 0 ? 1 : -1) * handle[TRIM_EXCESS] / gain;
    }
}

/* Whether the loops move a unit from the law's setting. Then `result` is the share of its conductance that an
 * exchanger keeps, or the duty of a cooler or heater. */
static int trim_change(const trim_plant *plant, double *state, int unit, double *result) {
    const double *handle = trim_handle(plant, state, unit);
    const double change = trim_clamp(handle[TRIM_RELIEVED], -handle[TRIM_DOWN], handle[TRIM_UP]);
    const double scale = unit < plant->valves ? 1 / (handle[TRIM_DOWN] + handle[TRIM_UP]) : plant->scales[unit];
    *result = scale * (handle[TRIM_DOWN] + change);
    return change != 0;
}
