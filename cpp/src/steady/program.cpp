#include "steady/program.hpp"

#include <algorithm>

#include "steady/schedule.hpp"

namespace henkit {
namespace {

/// How far back an instruction may move to join others of its kind, in runs, and how many may join.
/// Longer runs mean fewer mispredicted jumps, and more values waiting in the cache. Runs of loads are
/// short, so that their prefetches are spread out.
constexpr int window = 32, longest_run = 16, longest_run_of_loads = 4;

/// The registers of a single scenario are small, so its runs can be much longer.
constexpr int single_window = 256, longest_single_run = 256;

/// Places for values, of which the one freed last is used first.
class Places {
  public:
    Places(std::size_t reserved, int lanes) : count_(reserved), lanes_(lanes) {}

    std::uint32_t take() {
        if (unused_.empty()) return static_cast<std::uint32_t>(count_++ * lanes_);
        const std::uint32_t place = unused_.back();
        unused_.pop_back();
        return place;
    }
    void free(std::uint32_t place) { unused_.push_back(place); }
    std::size_t count() const { return count_; }

  private:
    std::vector<std::uint32_t> unused_;
    std::size_t count_, lanes_;
};

/// A lane that has not settled in this many rounds of a loop is irregular. Switches take 2 or 3, and
/// estimates 4.
constexpr double most_repeats = 16;

class Assembler {
  public:
    Assembler(const Tape& tape, Program& program, int lanes)
        : tape_(tape),
          lanes_(lanes),
          program_(program),
          run_of_(tape.instructions.size(), none),
          reads_left_(tape.maker.size()),
          reads_here_(tape.maker.size()),
          register_of_(tape.maker.size()),
          carried_at_(tape.maker.size()),
          registers_(1, lanes),
          carried_(tape.entries, lanes) {}

    void assemble(std::vector<int> order, bool whole) {
        for (int i : order)
            for (int id : tape_.operands[i]) ++reads_left_[id];
        // What is kept has a reader that never comes.
        const auto keeps = [&](int i) { return tape_.instructions[i].op == Op::keep; };
        std::vector<int> kept;
        std::ranges::copy_if(order, std::back_inserter(kept), keeps);
        std::erase_if(order, keeps);
        for (int i : kept) {
            --reads_left_[tape_.operands[i][0]];
            ++reads_here_[tape_.operands[i][0]];
        }
        int first = 0;
        for (int last : whole ? std::vector{count_of(order)} : segment_ends(tape_, order)) {
            mark_segment();
            add_segment(std::span(order).subspan(first, last - first));
            first = last;
        }
        mark_segment();
        program_.kept.resize(kept.size());
        for (int i : kept)
            program_.kept[tape_.instructions[i].integers[0]] = register_of_[tape_.operands[i][0]];
        program_.registers = registers_.count();
        program_.carried = carried_.count();
    }

  private:
    void mark_segment() {
        program_.segments.push_back({program_.runs.size(), program_.words.size(), program_.constants.size(),
                                     program_.transfers.size()});
    }

    void add_segment(std::span<const int> order) {
        std::vector<int> carried_in, carried_out;
        for (int i : order) {
            for (int id : tape_.operands[i]) {
                if (reads_here_[id]++ == 0 && run_of_[tape_.maker[id]] != none) carried_in.push_back(id);
                --reads_left_[id];
            }
        }
        for (int i : order)
            for (int r = 0; r < tape_.instructions[i].results; ++r)
                if (const int id = tape_.instructions[i].first_result + r; reads_left_[id] > 0) {
                    carried_out.push_back(id);
                    ++reads_here_[id];
                }
        for (int id : carried_in) {
            register_of_[id] = registers_.take();
            program_.words.insert(program_.words.end(), {register_of_[id], carried_at_[id]});
            if (reads_left_[id] == 0) carried_.free(carried_at_[id]);
        }
        program_.runs.push_back({Op::restore, static_cast<std::uint16_t>(carried_in.size())});
        while (!order.empty()) {
            const int phase = tape_.instructions[order[0]].phase;
            const bool body = phase % phases_per_loop >= body_phase;
            const int last = body ? phase - phase % phases_per_loop + update_phase : phase;
            const std::span<const int> part = before_phase(order, last + 1);
            body ? add_loop(part, last) : add_runs(part);
            order = order.subspan(part.size());
        }
        for (int id : carried_out) {
            carried_at_[id] = carried_.take();
            program_.words.insert(program_.words.end(), {register_of_[id], carried_at_[id]});
            read(id);
        }
        program_.runs.insert(program_.runs.end(),
                             {{Op::save, static_cast<std::uint16_t>(carried_out.size())}, {Op::end, 0}});
    }

    std::span<const int> before_phase(std::span<const int> order, int phase) const {
        return {order.begin(), std::ranges::partition_point(
                                   order, [&](int i) { return tape_.instructions[i].phase < phase; })};
    }

    void add_runs(std::span<const int> order) {
        for (int i : gather_runs(order)) encode(i);
    }

    /// What a loop reads from before it keeps its register until the loop has ended.
    void add_loop(std::span<const int> order, int phase_of_updates) {
        std::vector<int> held;
        for (int i : order)
            for (int id : tape_.operands[i])
                if (run_of_[tape_.maker[id]] != none) held.push_back(id);
        for (int id : held) ++reads_here_[id];
        const Program::Segment start{program_.runs.size(), program_.words.size(), program_.constants.size(),
                                     0};
        const std::span<const int> body = before_phase(order, phase_of_updates);
        add_runs(body);
        add_runs(order.subspan(body.size()));
        program_.runs.push_back({Op::repeat, 1});
        for (std::size_t back : {program_.runs.size() - start.run, program_.words.size() - start.word,
                                 program_.constants.size() - start.constant})
            program_.words.push_back(static_cast<std::uint32_t>(back));
        program_.constants.push_back(most_repeats);
        for (int id : held) read(id);
    }

    /// Moves each instruction to the earliest recent run of its kind that its operands allow.
    std::vector<int> gather_runs(std::span<const int> order) {
        std::vector<OpRun>& runs = program_.runs;
        const int first = count_of(runs);
        const bool single = lanes_ < block_lanes;
        Lists<int> run_at;
        for (int i : order) {
            const Op op = tape_.instructions[i].op;
            const int longest = single ? longest_single_run : loads(op) ? longest_run_of_loads : longest_run;
            int run = std::max(first, count_of(runs) - (op == Op::iterate ? 0
                                                        : single          ? single_window
                                                                          : window));
            for (int id : tape_.operands[i]) run = std::max(run, run_of_[tape_.maker[id]]);
            while (run < count_of(runs) && (runs[run].op != op || runs[run].length == longest)) ++run;
            if (run == count_of(runs)) runs.push_back({op, 0});
            ++runs[run].length;
            run_of_[i] = run;
            run_at.push(run - first);
            run_at.close();
        }
        std::vector<int> gathered = inverted(run_at, count_of(runs) - first).items;
        for (int& place : gathered) place = order[place];
        return gathered;
    }

    void read(int id) {
        if (--reads_here_[id] == 0) registers_.free(register_of_[id]);
    }

    void encode(int i) {
        const auto& instruction = tape_.instructions[i];
        auto& words = program_.words;
        // The kernel reads a lane's operands before it writes its results, so they may share registers.
        for (int id : tape_.operands[i]) read(id);
        for (int id = instruction.first_result; id < instruction.first_result + instruction.results; ++id) {
            register_of_[id] = reads_here_[id] > 0 ? registers_.take() : 0;
            words.push_back(register_of_[id]);
        }
        for (int id : tape_.operands[i]) words.push_back(register_of_[id]);
        if (loads(instruction.op) || instruction.op == Op::store)
            program_.transfers.push_back({instruction.integers[0], instruction.op == Op::store});
        if (instruction.op == Op::conductance || instruction.op == Op::slopes)
            words.insert(words.end(), instruction.integers.begin(), instruction.integers.end());
        if (instruction.op >= Op::temperature && instruction.op <= Op::approach)
            words.push_back(instruction.integers[0]);
        if (instruction.op == Op::put || instruction.op == Op::get)
            words.push_back(instruction.integers[0] * slice_lanes);
        if (instruction.op == Op::iterate) words.push_back(instruction.integers[0]);
        for (double number : tape_.constants[i]) program_.constants.push_back(number);
    }

    const Tape& tape_;
    const int lanes_;
    Program& program_;
    std::vector<int> run_of_;
    std::vector<int> reads_left_, reads_here_;  ///< in later segments, and in this one
    std::vector<std::uint32_t> register_of_, carried_at_;
    Places registers_, carried_;
};

}  // namespace

Program::Program(Tape tape, int lanes, Cutting cutting)
    : slice_stride(static_cast<std::size_t>(tape.entries) * slice_lanes) {
    fuse_loads(tape);
    const std::vector<int> order = schedule(tape);
    Assembler(tape, *this, lanes).assemble(order, lanes < block_lanes || cutting == Cutting::whole);
    laws = std::move(tape.laws);
    recorded_tangles = std::move(tape.tangles);
    for (const Tape::Tangle& tangle : recorded_tangles) {
        TanglePattern pattern = tangle.pattern;
        pattern.blends = tangle.blends.data();
        scratch_entries =
            std::max<std::size_t>(scratch_entries, 2 * pattern.rows + pattern.start[pattern.rows]);
        tangles.push_back({pattern, std::size_t{slice_lanes} * tangle.first_coefficient,
                           std::size_t{slice_lanes} * tangle.first_unknown, tangle.guess.data()});
    }
}

Block Program::block(const Segment& segment, double* registers_at, double* carried_at) const {
    Block block{};
    block.runs = runs.data() + segment.run;
    block.words = words.data() + segment.word;
    block.constants = constants.data() + segment.constant;
    block.registers = registers_at;
    block.carried = carried_at;
    block.laws = laws.data();
    block.tangles = tangles.data();
    block.slice_stride = slice_stride;
    return block;
}

}  // namespace henkit
