#include <algorithm>
#include <cmath>

#include "c_api/handles.hpp"
#include "henkit/operation/operate.hpp"
#include "henkit/pairing/split_range.hpp"
#include "henkit/pairing/ssd.hpp"
#include "henkit/pairing/structural.hpp"

using namespace henkit;
using namespace henkit::c_api;

namespace {

template <class T>
Matrix<T> matrix_of(const T* data, std::size_t rows, std::size_t columns, const char* name) {
    const auto entries = array(data, times(rows, columns, name), name);
    if (std::max(rows, columns) > max_units)
        throw InputError(name, "has more than " + std::to_string(max_units) + " rows or columns");
    Matrix<T> matrix(static_cast<int>(rows), static_cast<int>(columns));
    std::ranges::copy(entries, matrix.entries.begin());
    return matrix;
}

/// The answers say "nothing" until a search has succeeded.
std::span<int> blank(int* positions, std::size_t count, std::size_t wanted, const char* name) {
    const auto result = array(positions, count, wanted, name);
    std::ranges::fill(result, -1);
    return result;
}

SearchLimits begin_search(double seconds, henkit_search* search) {
    required(search, "search") = {std::nan(""), std::nan(""), false};
    if (!(seconds >= 0)) throw InputError("seconds", "must be 0 or more, not " + number_text(seconds));
    return {seconds};
}

[[noreturn]] void fail_search(const SearchStatus& status, const std::string& cause) {
    if (!status.proved)
        throw Failure(HENKIT_TIMED_OUT, "no pairing was found or ruled out in the time given");
    throw Failure(HENKIT_INFEASIBLE, cause);
}

template <class Word>
std::string listing(std::span<const int> items, Word word) {
    std::string text;
    for (int item : items) text.append(text.empty() ? "" : ", ").append(word(item));
    return text.empty() ? "none" : text;
}

std::string cause_of(const Conflict& conflict) {
    const auto number = [](int position) { return std::to_string(position); };
    const std::string inputs = listing(conflict.inputs, number);
    switch (conflict.kind) {
        case Conflict::Kind::too_many_free:
            return "region " + number(conflict.region) +
                   " leaves more inputs free than there are outputs: " + inputs;
        case Conflict::Kind::too_few:
            return "fewer inputs are ever free than there are outputs: " + inputs;
        case Conflict::Kind::no_partner:
            return "no input can take over from the inputs " + inputs;
        case Conflict::Kind::no_pairing:
            return "too few of the inputs that reach the outputs " + listing(conflict.outputs, number) +
                   " can be primaries together: " + inputs;
        default:
            return "the inputs " + inputs +
                   " cannot be divided into primaries and secondaries that take turns";
    }
}

std::array<Criterion, 3> completed(std::span<const int> priority) {
    std::vector<int> order;
    for (int criterion : priority) {
        if (criterion < 0 || criterion > HENKIT_DECOUPLING_INDEX || std::ranges::count(order, criterion) > 0)
            throw Failure(HENKIT_BAD_CALL, "priority has " + std::to_string(criterion) +
                                               ", which is no criterion or is there twice");
        order.push_back(criterion);
    }
    for (int criterion : {HENKIT_RELATIVE_ORDER, HENKIT_OPPOSING_EFFECTS, HENKIT_DECOUPLING_INDEX})
        if (std::ranges::count(order, criterion) == 0) order.push_back(criterion);
    return {Criterion{order[0]}, Criterion{order[1]}, Criterion{order[2]}};
}

/// Where each selected slot stands in `slots`.
std::vector<int> positions_in(const std::vector<int>& slots, const Selection& selection, const char* cause) {
    std::vector<int> positions;
    for (int slot : selection.slots) {
        const auto found = std::ranges::find(slots, slot);
        if (found == slots.end()) throw InputError(selection.names[positions.size()], cause);
        positions.push_back(static_cast<int>(found - slots.begin()));
    }
    return positions;
}

}  // namespace

int henkit_pair_split_range(const int8_t* table, size_t regions, size_t inputs, const double* orders,
                            size_t order_count, double seconds, int* primaries, int* secondaries,
                            size_t outputs, henkit_search* search) {
    return guarded(__func__, [&] {
        array(orders, order_count, times(outputs, inputs, "orders"), "orders");
        const auto first = blank(primaries, outputs, outputs, "primaries"),
                   second = blank(secondaries, outputs, outputs, "secondaries");
        const SearchLimits limits = begin_search(seconds, search);
        const auto limited = matrix_of(table, regions, inputs, "table");
        for (int entry : limited.entries)
            if (entry < -1 || entry > 1)
                throw InputError("table",
                                 "must hold 0 (free), -1 (lower) or 1 (upper), not " + std::to_string(entry));
        const SplitRangeResult found =
            pair_split_range(limited, matrix_of(orders, outputs, inputs, "orders"), 1, limits);
        if (found.structures.empty())
            fail_search(found.status, "there is no split-range structure: " + cause_of(found.conflict));
        std::ranges::copy(found.structures[0].primaries, first.begin());
        std::ranges::copy(found.structures[0].secondaries, second.begin());
        *search = {found.relative_order, found.status.bound, found.status.proved};
    });
}

int henkit_pair_by_ssd(const double* g, size_t outputs, size_t inputs, const double* d, size_t d_count,
                       double rga_low, double rga_high, double seconds, int* paired, size_t paired_count,
                       henkit_search* search) {
    return guarded(__func__, [&] {
        const auto gains = matrix_of(g, outputs, inputs, "g");
        const auto chosen = blank(paired, paired_count, outputs, "paired");
        const SearchLimits limits = begin_search(seconds, search);
        if (outputs > 0 && d_count % outputs != 0)
            throw Failure(HENKIT_BAD_CALL, "d needs a multiple of " + std::to_string(outputs) +
                                               " entries, not " + std::to_string(d_count));
        const SsdResult found =
            pair_by_ssd(gains, matrix_of(d, outputs, d_count / std::max<size_t>(outputs, 1), "d"),
                        {rga_low, rga_high}, limits);
        if (found.inputs.empty())
            fail_search(found.status, found.rank < gains.rows
                                          ? "the gains have rank " + std::to_string(found.rank) + " for " +
                                                std::to_string(outputs) + " outputs"
                                          : "no pairing has all its relative gains from " +
                                                number_text(rga_low) + " to " + number_text(rga_high));
        std::ranges::copy(found.inputs, chosen.begin());
        *search = {found.ssd, found.status.bound, found.status.proved};
    });
}

int henkit_pair_by_structure(const henkit_plan* plan, const int* priority, double* scores, size_t criteria,
                             double seconds, int* paired, size_t paired_count, henkit_search* search) {
    return guarded(__func__, [&] {
        const Network& network = required(plan, "plan").model->network;
        const auto order = completed(array(priority, criteria, "priority"));
        std::ranges::fill(array(scores, criteria, "scores"), std::nan(""));
        const auto chosen = blank(paired, paired_count, plan->outputs.slots.size(), "paired");
        const SearchLimits limits = begin_search(seconds, search);
        const std::vector<int> settings = input_slots(network);
        if (std::max(settings.size(), network.streams.size()) > max_pairing_inputs)
            throw InputError("", "the limit for pairing is " + std::to_string(max_pairing_inputs) +
                                     " units, and as many streams");
        if (chosen.empty()) throw InputError("", "the plan has no outlet to hold");
        std::vector<int> outlets;
        for (const auto& stream : network.streams)
            outlets.push_back(network.temperature_slot(stream.pass.outlet));
        const auto streams = positions_in(outlets, plan->outputs, "is not the outlet of a stream");
        const auto units =
            positions_in(settings, plan->inputs, "is not the bypass or the duty that adjusts its unit");
        for (std::size_t i = 0; i < streams.size(); ++i)
            if (std::count(streams.begin(), streams.begin() + i, streams[i]) > 0)
                throw InputError(plan->outputs.names[i], "is the same outlet as an earlier output");

        const StructuralResult found =
            pair_by_structure(network, streams, Paths(network, streams), units, order, limits);
        if (!found.stranded.empty())
            throw Failure(HENKIT_INFEASIBLE,
                          "the inputs cannot set these outlets independently: " +
                              listing(found.stranded, [&](int row) { return plan->outputs.names[row]; }));
        for (std::size_t i = 0; i < chosen.size(); ++i)
            chosen[i] = static_cast<int>(std::ranges::find(units, found.units[i]) - units.begin());
        const auto score = [&](std::size_t rank) {
            return std::max(found.scores[static_cast<int>(order[rank])], 0.0);
        };
        for (std::size_t i = 0; i < criteria; ++i) scores[i] = score(i);
        *search = {score(0), found.status.bound, found.status.proved};
    });
}
