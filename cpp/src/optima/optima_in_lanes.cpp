#include "optima/optima_in_lanes.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "optima/bypasses.hpp"

namespace henkit {
namespace {

/// Newton's method takes four or five rounds. A scenario that swings needs the move limits of SuccessiveLp.
constexpr int max_tangent_rounds = 12;
/// In tolerances: a step after which the tangents are true to round-off, as in SuccessiveLp.
constexpr double settled_step = 1e4;
/// Of the LP's variables. A block of a larger one would take a gigabyte.
constexpr int max_lane_variables = 100'000;

/// The estimates of a TapedLp at the nominal optimum, whose tangents the LP holds.
std::vector<double> nominal_estimates(const OperatingLp& model, std::span<const double> enthalpies) {
    const Network& net = model.network;
    std::vector<double> estimates(enthalpies.begin(), enthalpies.end());
    for (int unit = 0; net.has_curves() && unit < count_of(model.scale); ++unit) {
        const int index = unit - count_of(net.exchangers);
        const double duty = model.scale[unit] * model.tangents[unit].at(model.tangents[unit].inlets);
        for (int side : {0, 1}) {
            const double flow =
                index < 0 ? model.flow_in(unit, side) : model.capacity[net.utility_units[index].pass.flow];
            estimates.push_back(flow > 0 ? duty / flow : 0);
        }
    }
    return estimates;
}

}  // namespace

std::unique_ptr<const OptimaPlan> OptimaPlan::make(const OperatingLp& nominal, const Basis& basis,
                                                   std::span<const double> enthalpies,
                                                   const SweepLayout& layout, Reversal when,
                                                   bool break_ties) {
    if (nominal.lp.variables() > max_lane_variables || !TapedLp::covers(nominal, layout)) return nullptr;
    Tape tape;
    TapedLp lp(nominal, layout, tape);
    // An exchanger without a conductance keeps its variables here. They change no least cost, but they would
    // count in a tie, and would keep its inlets from reversing.
    lp.require_form(break_ties || when == Reversal::if_needed);
    std::optional<RecordedBasis> recorded = record_basis(lp, basis);
    if (!recorded || !tape.usable) return nullptr;

    auto plan = std::make_unique<OptimaPlan>();
    plan->start = std::move(recorded->basis);
    plan->break_ties = break_ties;
    plan->first_estimates = nominal_estimates(nominal, enthalpies);
    plan->estimated_nodes = count_of(enthalpies);
    BlockRows& rows = plan->rows;
    rows.estimates = count_of(layout.inputs);
    rows.next_estimates = rows.estimates + count_of(plan->first_estimates);
    rows.variables = rows.next_estimates + count_of(plan->first_estimates);
    rows.results = rows.variables + plan->start.variables;

    std::vector<Tape::Value> cells = recorded->coefficients;
    cells.insert(cells.end(), recorded->sheet.begin(), recorded->sheet.end());
    plan->sheets = BlockProgram(tape, rows.estimates, cells);
    for (int first = 0; first < plan->start.sheet_size; first += line_length) {
        const auto line = std::span(recorded->sheet).subspan(first, line_length);
        if (std::ranges::none_of(line, &Tape::Value::varies)) continue;
        if (plan->varying.empty() || plan->varying.back().end != first)
            plan->varying.push_back({first, first});
        plan->varying.back().end += line_length;
    }

    Tape results;
    plan->form = record_results(results, nominal, layout, plan->start, rows);
    plan->results = BlockProgram(results, 0, {});
    for (const auto& [row, stores] : plan->results.program->transfers)
        if (!stores && row >= rows.variables) plan->reported.push_back(row - rows.variables);
    for (const ResultForm::Valve& valve : plan->form.valves)
        plan->reported.insert(plan->reported.end(), {valve.used, valve.unused});
    if (!plan->form.complete) {
        plan->reported.resize(plan->start.variables);
        std::iota(plan->reported.begin(), plan->reported.end(), 0);
    }
    return plan;
}

OptimaInLanes::OptimaInLanes(const OptimaPlan& plan, const ReversalSettings& settings)
    : plan_(plan),
      block_(std::size_t{block_lanes} * (plan.rows.results + plan.form.rows)),
      sheets_(std::size_t{line_length} * plan.start.sheet_size),
      fill_sheets_(plan.sheets, block_.data()),
      make_results_(plan.results, block_.data()),
      source_(plan.start, plan.sheets.places),
      search_(plan.start, source_, settings, plan.break_ties),
      kernel_(HENKIT_OF_CHOSEN_SET(dense_kernel)) {
    transpose({0, plan.start.sheet_size}, 0);
}

/// A part of the sheets of eight lanes.
void OptimaInLanes::transpose(Window cells, int first_lane) {
    kernel_.transpose(fill_sheets_.registers() + first_lane,
                      plan_.sheets.places.data() + plan_.start.steps.size() + cells.begin,
                      cells.end - cells.begin, &sheets_[cells.begin], plan_.start.sheet_size);
}

void OptimaInLanes::read_inputs(std::span<const Column> columns) {
    inputs_.resize(columns.size());
    for (int i = 0; i < count_of(columns); ++i) {
        const double* plain = count_ == block_lanes ? plain_data(columns[i]) : nullptr;
        inputs_[i] = plain ? plain + first_ : row(i);
        if (plain) continue;
        read_column(columns[i], first_, count_, row(i));
        std::fill(row(i) + count_, row(i + 1), *row(i));
    }
    fill_sheets_.read_from(inputs_);
    make_results_.read_from(inputs_);
    for (int i = 0; i < count_of(plan_.first_estimates); ++i)
        std::fill_n(row(plan_.rows.estimates + i), block_lanes, plan_.first_estimates[i]);
}

/// Returns the lanes that have an optimum.
std::uint32_t OptimaInLanes::search(std::uint32_t lanes) {
    [[maybe_unused]] const FlushToZero flush;
    const int size = plan_.start.sheet_size;
    std::uint32_t optimal = 0;
    source_.take(fill_sheets_.registers());
    for (int first = 0; first < count_; first += line_length) {
        if ((lanes >> first & ((1u << line_length) - 1)) == 0) continue;
        for (Window cells : plan_.varying) transpose(cells, first);
        for (int lane = first; lane < first + line_length; ++lane) {
            if (!(lanes >> lane & 1)) continue;
            source_.choose(lane);
            verdicts_[lane] = search_.run(&sheets_[(lane - first) * size]);
            if (verdicts_[lane] != Verdict::optimal) continue;
            optimal |= 1u << lane;
            const double* values = search_.values();
            double* to = row(plan_.rows.variables) + lane;
            for (int variable : plan_.reported) to[variable * std::ptrdiff_t{block_lanes}] = values[variable];
        }
        Watch::look();
    }
    return optimal;
}

/// Moves the estimates of the lanes that have not settled, and returns those.
std::uint32_t OptimaInLanes::follow_estimates(std::uint32_t lanes) {
    const double* steps = row(plan_.rows.results + plan_.form.step);
    for (int lane = 0; lane < count_; ++lane)
        if (steps[lane] <= settled_step * plan_.start.tolerance) lanes &= ~(1u << lane);
    for (std::uint32_t left = lanes; left != 0; left &= left - 1) {
        const int lane = lowest_bit(left);
        for (int i : plan_.form.estimated)
            row(plan_.rows.estimates + i)[lane] = row(plan_.rows.next_estimates + i)[lane];
    }
    return lanes;
}

void OptimaInLanes::solve(std::span<const Column> columns, std::size_t first, int count) {
    first_ = first;
    count_ = count;
    read_inputs(columns);
    const bool curved = !plan_.first_estimates.empty();
    std::uint32_t moving = ~0u >> (block_lanes - count);
    for (int round = 0; moving != 0; ++round) {
        for (std::uint32_t left = moving; left != 0; left &= left - 1)
            verdicts_[lowest_bit(left)] = Verdict::undecided;
        if (round == max_tangent_rounds) break;
        moving = search(moving & ~fill_sheets_.run());
        make_results_.run();
        moving = curved ? follow_estimates(moving) : 0;
    }
    // An infeasible LP says little, since its tangents may be to blame.
    if (curved) std::ranges::replace(verdicts_, Verdict::infeasible, Verdict::undecided);
}

void OptimaInLanes::write(const SweepOutput& output) {
    for (const ResultForm::Valve& valve : plan_.form.valves) {
        const double* used = row(plan_.rows.variables + valve.used);
        const double* unused = row(plan_.rows.variables + valve.unused);
        const double* sizes = row(plan_.rows.results + valve.sizes);
        const ValveSizes given{sizes, sizes + block_lanes, sizes + 2 * block_lanes, sizes + 3 * block_lanes,
                               1};
        find_bypasses(valve.law, valve.side, given, used, unused, count_, plan_.start.tolerance,
                      row(plan_.rows.results + valve.output));
    }
    for (int o = 0; o < plan_.form.outputs; ++o) {
        double* to = output.values + o * output.stride + first_;
        std::copy_n(row(plan_.rows.results + o), count_, to);
    }
}

std::vector<double> OptimaInLanes::variables(int lane) const {
    std::vector<double> x;
    for (int number : plan_.start.number_of)
        x.push_back(number == none ? std::nan("") : row(plan_.rows.variables + number)[lane]);
    return x;
}

std::vector<double> OptimaInLanes::enthalpies(int lane) const {
    std::vector<double> x;
    for (int node = 0; node < plan_.estimated_nodes; ++node)
        x.push_back(row(plan_.rows.next_estimates + node)[lane]);
    return x;
}

}  // namespace henkit
