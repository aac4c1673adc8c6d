// An explicit law, as henkit.io.export writes it: the network, and affine functions on each piece of a box.
#include <algorithm>
#include <cmath>
#include <utility>

#include "c_api/handles.hpp"
#include "c_api/law_trim.hpp"
#include "henkit/operation/affine.hpp"

using namespace henkit;
using namespace henkit::c_api;

struct henkit_explicit_law {
    explicit henkit_explicit_law(const Value& document) : henkit_explicit_law(top_of(Cursor(document))) {}

    /// Returns the region.
    int evaluate(std::span<const double> point, std::span<double> results) const {
        for (std::size_t i = 0; i < point.size(); ++i) {
            const auto [low, high] = ranges[i];
            const double slack = range_round_off * (std::abs(low) + std::abs(high));
            if (!(point[i] >= low - slack && point[i] <= high + slack))
                throw InputError(inputs[i], number_text(point[i]) + " is outside its range, " +
                                                number_text(low) + " to " + number_text(high));
        }
        const int index = locate(pieces, count_of(regions), point);
        if (index >= count_of(regions))
            throw Failure(HENKIT_INFEASIBLE, "the plant cannot be operated at this point");
        const Region& region = regions[index];
        for (int i = 0; i < count_of(settings); ++i) {
            const auto [slot, limit, least] = settings[i];
            const int unit = network.owners[slot].index;
            const double duty = value_at(region.duties[i], point);
            if (network.fields[slot] == Field::duty) {
                const double most =
                    limit == none ? network.parameters[network.utility_units[unit].max_duty] : point[limit];
                results[i] = std::max(0.0, std::min(duty, most));
            } else if (region.saturated[i] != 0) {
                results[i] = region.saturated[i] > 0 ? 1 : 0;
            } else {
                const double used = duty / operating.scale[unit];
                results[i] = operating.bypass(slot, used, value_at(region.forces[i], point) - used);
            }
        }
        results.back() = value_at(region.cost, point);
        return index;
    }

    /// After `trim.step`: puts what the loops make of the law's settings in their place.
    void apply_trim(std::span<const double> point, std::span<double> state, std::span<double> results) const {
        for (int i = 0; i < count_of(settings); ++i) {
            const int slot = settings[i].slot;
            const bool duty = network.fields[slot] == Field::duty;
            const int unit = network.owners[slot].index + (duty ? count_of(network.exchangers) : 0);
            const double least =
                settings[i].least == none ? operating.min_duty(unit) : point[settings[i].least];
            if (double value = 0; trim.change(state, unit, value))
                results[i] = duty ? least + value : operating.bypass(slot, value, 1 - value);
        }
    }

    struct Setting {
        int slot, limit, least;  ///< the last two are the inputs that are its largest and least duty, or none
    };
    /// A row is a constant and then a slope for each input. All but the cost have one for each setting.
    struct Region {
        std::vector<double> cost, saturated;
        std::vector<Affine> duties, forces;
    };

    struct Polyhedron {
        std::vector<Affine> sides;
    };
    /// An input may pass its range by this share, as a decimal that stands for one end may.
    static constexpr double range_round_off = 1e-12;

    const Network network;
    OperatingLp operating;
    Names inputs, outputs, loops;
    LawTrim trim;
    std::vector<Range> ranges;
    std::vector<Setting> settings;
    std::vector<Region> regions;
    std::vector<Polyhedron> pieces;  ///< the regions, and then those that cannot be operated

  private:
    static Record top_of(const Cursor& document) {
        format::check_version(document.value(), 1);
        if (!document.peek("network"))
            document.refuse("is no explicit law; hk.export(regions, \"plant.law\") saves one");
        return Record(document,
                      {"format", "network", "inputs", "ranges", "settings", "regions", "infeasible", "trim"});
    }

    explicit henkit_explicit_law(const Record& top)
        : network(format::at("network", [&] { return read_network(top["network"].value()); })),
          operating(network, OperatingLp::Goal::cost) {
        operating.load(network.parameters);
        read_names(top);
        const Cursor feasible = top["regions"], infeasible = top["infeasible"];
        for (std::size_t r = 0; r < feasible.length(); ++r) {
            const Record keys(feasible.item(r), {"sides", "cost", "saturated", "duties", "driving_forces"});
            pieces.push_back({rows_of(keys["sides"], keys["sides"].length())});
            regions.push_back(
                {row_of(keys["cost"], ranges.size() + 1), row_of(keys["saturated"], settings.size()),
                 rows_of(keys["duties"], settings.size()), rows_of(keys["driving_forces"], settings.size())});
        }
        for (std::size_t r = 0; r < infeasible.length(); ++r)
            pieces.push_back({rows_of(infeasible.item(r), infeasible.item(r).length())});
        if (pieces.empty()) feasible.refuse("a law needs a region or an infeasible piece");
        if (const auto table = top.find("trim"))
            trim = LawTrim(*table, network, count_of(ranges), count_of(regions));
        loops = Names(trim.outputs());
    }

    void read_names(const Record& top) {
        std::vector<std::string> names = top["inputs"].texts();
        std::vector<int> position(network.parameters.size(), none);
        const Cursor limits = top["ranges"];
        if (limits.length() != names.size()) limits.expected("a list of " + std::to_string(names.size()));
        for (int i = 0; i < count_of(names); ++i) {
            const auto [low, high] = limits.item(i).range();
            if (!(-max_magnitude <= low && low <= high && high <= max_magnitude))
                limits.item(i).refuse("must be finite values [low, high], in this order");
            if (std::exchange(position[parameter_slot(network, names[i])], i) != none)
                top["inputs"].refuse(names[i] + " is given twice");
            ranges.push_back({low, high});
        }
        inputs = Names(std::move(names));
        names = top["settings"].texts();
        for (const std::string& name : names) {
            const int slot = parameter_slot(network, name);
            if (!operating.is_setting(slot))
                top["settings"].refuse(name + " is no bypass valve or utility duty");
            settings.push_back({slot, none, none});
            if (network.fields[slot] != Field::duty) continue;
            const auto& unit = network.utility_units[network.owners[slot].index];
            settings.back().limit = position[unit.max_duty];
            if (unit.min_duty != none) settings.back().least = position[unit.min_duty];
        }
        names.emplace_back("cost");
        outputs = Names(std::move(names));
    }

    std::vector<Affine> rows_of(const Cursor& list, std::size_t count) const {
        if (list.length() != count) list.expected("a list of " + std::to_string(count));
        std::vector<Affine> rows;
        for (std::size_t row = 0; row < count; ++row)
            rows.push_back(row_of(list.item(row), ranges.size() + 1));
        return rows;
    }
};

int henkit_law_load(const char* path, henkit_explicit_law** law) {
    return created(__func__, law, [&] {
        return from_file(text_of(path, "path"), [](const Value& document) {
            return std::make_unique<henkit_explicit_law>(document);
        });
    });
}

int henkit_law_parse(const char* json, size_t length, henkit_explicit_law** law) {
    return created(__func__, law, [&] {
        return std::make_unique<henkit_explicit_law>(
            parse_json({array(json, length, "json").data(), length}));
    });
}

void henkit_law_free(henkit_explicit_law* law) { delete law; }

int henkit_law_inputs(const henkit_explicit_law* law, const char* const** names, size_t* count) {
    return guarded(__func__, [&] { required(law, "law").inputs.lend(names, count); });
}

int henkit_law_outputs(const henkit_explicit_law* law, const char* const** names, size_t* count) {
    return guarded(__func__, [&] { required(law, "law").outputs.lend(names, count); });
}

int henkit_law_ranges(const henkit_explicit_law* law, double* low, double* high, size_t input_count) {
    return guarded(__func__, [&] {
        const std::vector<Range>& ranges = required(law, "law").ranges;
        const auto lows = array(low, input_count, ranges.size(), "low"),
                   highs = array(high, input_count, "high");
        for (size_t i = 0; i < input_count; ++i) {
            lows[i] = ranges[i].low;
            highs[i] = ranges[i].high;
        }
    });
}

int henkit_law_evaluate(const henkit_explicit_law* law, const double* inputs, size_t input_count,
                        double* outputs, size_t output_count, int* region) {
    return guarded(__func__, [&] {
        const auto point = array(inputs, input_count, required(law, "law").ranges.size(), "inputs");
        const auto results = array(outputs, output_count, law->settings.size() + 1, "outputs");
        required(region, "region") = -1;
        std::ranges::fill(results, std::nan(""));
        *region = law->evaluate(point, results);
    });
}

int henkit_law_loops(const henkit_explicit_law* law, const char* const** names, size_t* count) {
    return guarded(__func__, [&] { required(law, "law").loops.lend(names, count); });
}

int henkit_law_state_size(const henkit_explicit_law* law, size_t* size) {
    return guarded(__func__, [&] { required(size, "size") = required(law, "law").trim.state_size(); });
}

int henkit_law_control(const henkit_explicit_law* law, const double* inputs, size_t input_count,
                       const double* measured, size_t loop_count, double elapsed, double* state,
                       size_t state_size, double* outputs, size_t output_count, int* region) {
    return guarded(__func__, [&] {
        const auto point = array(inputs, input_count, required(law, "law").ranges.size(), "inputs");
        const auto readings = array(measured, loop_count, law->trim.outputs().size(), "measured");
        const auto memory = array(state, state_size, law->trim.state_size(), "state");
        const auto results = array(outputs, output_count, law->settings.size() + 1, "outputs");
        required(region, "region") = -1;
        std::ranges::fill(results, std::nan(""));
        if (!(elapsed >= 0 && elapsed < HUGE_VAL))
            throw InputError("elapsed", "must be finite and 0 or more, not " + number_text(elapsed));
        *region = law->evaluate(point, results);
        law->trim.step(*region, point, readings, elapsed, memory);
        law->apply_trim(point, memory, results);
    });
}
