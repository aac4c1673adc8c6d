
/* The law with its feedback, for one sample:
 *
 *     int henkit_control(const double disturbances[], const double measured[], double elapsed, double state[],
 *                        double settings[]);
 *
 * `measured` has the outlets in the order of henkit_output_names, and `elapsed` is the time since the last call.
 * `state` has henkit_state_size numbers, which start as zeros and belong to this function. The rest is as for
 * henkit_law; -2 is also returned for a negative `elapsed`. Where it fails, the state stays as it is.
 */
#ifdef __cplusplus
extern "C" {
#endif

extern const char *const henkit_output_names[];
extern const int henkit_output_count, henkit_state_size;
int henkit_control(const double disturbances[], const double measured[], double elapsed, double state[],
                   double settings[]);

/* METHOD */
/* DATA */

int henkit_control(const double disturbances[], const double measured[], double elapsed, double state[],
                   double settings[]) {
    const int region = elapsed >= 0 && elapsed < HUGE_VAL ? henkit_law(disturbances, settings, 0) : -2;
    if (region < 0) return region;
    trim_step(&trimmed_plant, &trim_regions[region], region, disturbances, measured, elapsed, state);
    for (int unit = 0; unit < trimmed_plant.units; ++unit) {
        const int i = setting_of_unit[unit];
        double value;
        if (i < 0 || !trim_change(&trimmed_plant, state, unit, &value)) continue;
        const double least = units[i].least < 0 ? units[i].other : disturbances[units[i].least];
        settings[i] = unit >= trimmed_plant.valves ? least + value
                      : value >= 1                 ? 0
                      : value <= 0                 ? 1
                                                   : bypass_for(&units[i], value * conductance(&units[i], 1), 1);
    }
    return region;
}

#ifdef __cplusplus
}
#endif
