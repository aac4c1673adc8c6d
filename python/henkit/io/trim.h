/* One sample of the PI loops that trim a law. It is part of every exported C file that has such loops, and of
 * the C library.
 *
 * The handles are the units and then the loops' set points. Each has two rooms: how far it can fall and rise. The
 * rooms are linear in the loops' corrections, which say how much further the law should take each outlet, and in
 * the reliefs, by which saturated handles leave their limits. A negative room is a violation. With P half the sum
 * of their squares and e the errors,
 *
 *     correction' = PI(e - tracking gain * dP/dcorrection),   relief' = -pace (dP/drelief + price sign(relief))
 *
 * So the reliefs remove the violations, and where they cannot, the set points give way and nothing winds up. */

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
    int move_count;
    const double *rooms;          /* three functions a handle: how far it can fall, and by two limits rise */
    const double *set_points;     /* a function a loop */
    const double *moves;          /* handle, input (the loops, then the handles), and the changes of the two rooms */
    const double *paces, *prices; /* of each handle's relief */
    const double *speeds;         /* of each loop */
    const double *sizes;          /* these: */
} trim_region;
enum { TRIM_LEAST_FORCE, TRIM_LARGEST_CORRECTION, TRIM_LARGEST_ERROR, TRIM_DEAD_ZONE, TRIM_TRACKING_GAIN, TRIM_SIZES };

/* The state has the last disturbances, the last region plus 1 and the time for which the loops may not wait again.
 * Then come these numbers for each handle. A loop's own stand with its set point. */
enum {
    TRIM_RELIEF, TRIM_RELIEF_SLOPE,                          /* a slope is of P */
    TRIM_CORRECTION, TRIM_SLOPE, TRIM_CURVATURE, TRIM_ERROR, /* of a loop */
    TRIM_LAW_DOWN, TRIM_LAW_UP, TRIM_DOWN, TRIM_UP,          /* the law's rooms, and the present ones */
    TRIM_CHANGE,                                             /* from the law's setting */
    TRIM_FIELDS
};
/* Euler's method is stable in steps of 1 / pace, and no pace is above 4 a tracking time. In a sample that would need
 * more steps than these, the reliefs lag behind. */
static const double trim_steps_a_tracking_time = 4, trim_most_steps = 64;

static double *trim_handle(const trim_plant *plant, double *state, int handle) {
    return state + plant->disturbances + 2 + TRIM_FIELDS * handle;
}

static double trim_clamp(double value, double low, double high) { return fmin(fmax(value, low), high); }

static double trim_value(const trim_plant *plant, const double *functions, int index, const double *point) {
    const double *terms = functions + (plant->disturbances + 1) * index;
    double value = terms[0];
    for (int i = 0; i < plant->disturbances; ++i) value += terms[i + 1] * point[i];
    return value;
}

/* The transient after a jump of the law passes by itself, so the loops wait for that. */
static int trim_waits(const trim_plant *plant, int region, const double *point, double elapsed, double *state) {
    double *last = state;
    double *last_region = last + plant->disturbances;
    double *timer = last_region + 1;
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

static void trim_read_law(const trim_plant *plant, const trim_region *table, const double *point, double *state) {
    for (int h = 0; h < plant->units + plant->loops; ++h) {
        double *handle = trim_handle(plant, state, h);
        const double down = trim_value(plant, table->rooms, 3 * h, point);
        const double up = trim_value(plant, table->rooms, 3 * h + 1, point);
        const double force = fmax(down + up, table->sizes[TRIM_LEAST_FORCE]);
        const double share = h < plant->valves && down + up > 0 ? trim_clamp(down / (down + up), 0, 1) : 0;
        const double most = fmin(up, trim_value(plant, table->rooms, 3 * h + 2, point));
        handle[TRIM_LAW_DOWN] = h < plant->valves ? share * force : fmax(down, 0);
        handle[TRIM_LAW_UP] = h < plant->valves ? (1 - share) * force : fmax(most, 0);
    }
}

/* The loop or the saturated handle whose move this is. */
static double *trim_mover(const trim_plant *plant, double *state, const double *move) {
    const int input = (int)move[1];
    return trim_handle(plant, state, input < plant->loops ? plant->units + input : input - plant->loops);
}

/* Sets the rooms, and the slopes of P. Any bypass can be realised by rooms of one sign, negative ones if the inlets
 * are reversed. So of an exchanger's two, the one that is nearer to zero is at fault. */
static void trim_find_slopes(const trim_plant *plant, const trim_region *table, double *state) {
    const double *const end = table->moves + 4 * table->move_count;
    const double zone = table->sizes[TRIM_DEAD_ZONE];
    for (int h = 0; h < plant->units + plant->loops; ++h) {
        double *handle = trim_handle(plant, state, h);
        handle[TRIM_DOWN] = handle[TRIM_LAW_DOWN];
        handle[TRIM_UP] = handle[TRIM_LAW_UP];
        handle[TRIM_RELIEF_SLOPE] = 0;
        handle[TRIM_SLOPE] = 0;
        handle[TRIM_CURVATURE] = 0;
    }
    for (const double *move = table->moves; move < end; move += 4) {
        double *handle = trim_handle(plant, state, (int)move[0]);
        const double amount = trim_mover(plant, state, move)[move[1] < plant->loops ? TRIM_CORRECTION : TRIM_RELIEF];
        handle[TRIM_DOWN] += move[2] * amount;
        handle[TRIM_UP] += move[3] * amount;
    }
    for (const double *move = table->moves; move < end; move += 4) {
        const double *rooms = trim_handle(plant, state, (int)move[0]) + TRIM_DOWN;
        double *mover = trim_mover(plant, state, move);
        const int valve = move[0] < plant->valves;
        const int room = valve ? fabs(rooms[1]) < fabs(rooms[0]) : rooms[0] >= 0;
        if (valve ? rooms[0] * rooms[1] >= 0 : rooms[room] >= 0) continue;
        if (move[1] >= plant->loops) {
            mover[TRIM_RELIEF_SLOPE] += move[2 + room] * rooms[room];
        } else if (fabs(rooms[room]) > zone) {
            mover[TRIM_SLOPE] += move[2 + room] * (rooms[room] - copysign(zone, rooms[room]));
            mover[TRIM_CURVATURE] += move[2 + room] * move[2 + room];
        }
    }
}

/* One step of a loop's integral, which is implicit in its anti-windup. `miss` is the law's set point less the
 * measurement. */
static void trim_correct(const trim_plant *plant, const trim_region *table, int k, double miss, double time,
                         double *state) {
    double *loop = trim_handle(plant, state, plant->units + k);
    const double *sizes = table->sizes;
    const double gain = plant->tuning[2 * k] * table->speeds[k];
    const double step = gain * time / plant->tuning[2 * k + 1];
    /* A band may be open at either end, so the set point is measured from the nearer one. */
    const int end = loop[TRIM_LAW_UP] < loop[TRIM_LAW_DOWN];
    const double room = trim_clamp(loop[TRIM_DOWN + end], 0, loop[TRIM_LAW_DOWN] + loop[TRIM_LAW_UP]);
    const double floated = (end ? -1 : 1) * (room - loop[TRIM_LAW_DOWN + end]);
    const double whole = miss / plant->scales[plant->units + k] + floated - sizes[TRIM_TRACKING_GAIN] * loop[TRIM_SLOPE];
    const double damped = whole / (1 + step * sizes[TRIM_TRACKING_GAIN] * loop[TRIM_CURVATURE]);
    const double error = isnan(miss) ? 0 : trim_clamp(damped, -sizes[TRIM_LARGEST_ERROR], sizes[TRIM_LARGEST_ERROR]);
    const double most = sizes[TRIM_LARGEST_CORRECTION];
    loop[TRIM_ERROR] = gain * error;
    loop[TRIM_CORRECTION] = trim_clamp(loop[TRIM_CORRECTION] + step * error, -most, most);
}

/* `time` is in tracking times. Without a pace, and while the loops wait, a relief decays. */
static void trim_relieve(const trim_plant *plant, const trim_region *table, int waits, double time, double *state) {
    for (int h = 0; h < plant->units + plant->loops; ++h) {
        double *handle = trim_handle(plant, state, h);
        const double price = trim_clamp(handle[TRIM_RELIEF], -table->prices[h], table->prices[h]);
        const double slope = handle[TRIM_RELIEF_SLOPE] + price;
        handle[TRIM_RELIEF] -= time * (waits || table->paces[h] == 0 ? handle[TRIM_RELIEF] : table->paces[h] * slope);
    }
}

/* The change of a handle for these changes of its rooms. For an exchanger it is that of the share of its conductance,
 * down / (down + up), at a driving force. */
static double trim_change_by(const trim_plant *plant, double *state, int h, double down, double up, double force) {
    const double *handle = trim_handle(plant, state, h);
    if (h >= plant->valves) return down;
    const double share = handle[TRIM_LAW_DOWN] / (handle[TRIM_LAW_DOWN] + handle[TRIM_LAW_UP]);
    return ((1 - share) * down - share * up) / force;
}

/* Afterwards `trim_change` has the result. A measurement that is NaN counts as on target. */
static void trim_step(const trim_plant *plant, const trim_region *table, int region, const double *point,
                      const double *measured, double elapsed, double *state) {
    const int waits = trim_waits(plant, region, point, elapsed, state);
    const double wanted = elapsed / plant->tracking_time * trim_steps_a_tracking_time;
    const int steps = (int)trim_clamp(ceil(wanted), 1, trim_most_steps);
    trim_read_law(plant, table, point, state);
    trim_find_slopes(plant, table, state);
    for (int step = 0; step < steps; ++step) {
        for (int k = 0; k < plant->loops; ++k) {
            const double miss = waits ? (double)NAN : trim_value(plant, table->set_points, k, point) - measured[k];
            trim_correct(plant, table, k, miss, elapsed / steps, state);
        }
        trim_relieve(plant, table, waits, fmin(wanted / steps, 1) / trim_steps_a_tracking_time, state);
        trim_find_slopes(plant, table, state);
    }
    for (int h = 0; h < plant->units + plant->loops; ++h) {
        double *handle = trim_handle(plant, state, h);
        const double force = fmax(handle[TRIM_DOWN] + handle[TRIM_UP], table->sizes[TRIM_LEAST_FORCE]);
        handle[TRIM_CHANGE] = trim_change_by(plant, state, h, handle[TRIM_DOWN] - handle[TRIM_LAW_DOWN],
                                             handle[TRIM_UP] - handle[TRIM_LAW_UP], force);
    }
    for (const double *move = table->moves; move < table->moves + 4 * table->move_count; move += 4) {
        double *handle = trim_handle(plant, state, (int)move[0]);
        const double force = handle[TRIM_LAW_DOWN] + handle[TRIM_LAW_UP];
        if (move[1] >= plant->loops) continue;
        handle[TRIM_CHANGE] += trim_mover(plant, state, move)[TRIM_ERROR] *
                               trim_change_by(plant, state, (int)move[0], move[2], move[3], force);
    }
}

/* Whether the loops move a unit from the law's setting. Then `result` is the share of its conductance that an
 * exchanger keeps, or the duty of a cooler or heater above its least. */
static int trim_change(const trim_plant *plant, double *state, int unit, double *result) {
    const double *handle = trim_handle(plant, state, unit);
    const double range = handle[TRIM_LAW_DOWN] + handle[TRIM_LAW_UP];
    if (unit < plant->valves) {
        *result = trim_clamp(handle[TRIM_LAW_DOWN] / range + handle[TRIM_CHANGE], 0, 1);
    } else {
        *result = plant->scales[unit] * trim_clamp(handle[TRIM_LAW_DOWN] + handle[TRIM_CHANGE], 0, range);
    }
    return handle[TRIM_CHANGE] != 0;
}
