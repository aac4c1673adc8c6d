// With L L^T = I + D D^T and A = L^-1 G, the SSD of a square choice S is the trace of (A_S A_S^T)^-1.
// A node has fixed columns and candidates, and bounds from both sides, each kept by rank-one updates:
//   from above, the same trace over all columns still allowed, which grows as candidates are dropped;
//   from below, the trace of the inverse Gram matrix of the fixed ones, which grows as they are fixed.
#include "henkit/pairing/ssd.hpp"

#include <Eigen/Dense>
#include <algorithm>
#include <cmath>
#include <numeric>

#include "common/portable.hpp"
#include "henkit/common/errors.hpp"
#include "pairing/assignment.hpp"

namespace henkit {
namespace {

using Dense = Eigen::MatrixXd;
using Rows = Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;

/// Columns whose sines to the span of the others are below this count as dependent.
constexpr double least_sine = 1e-10;
/// A rank-one update that divides by less would lose too many digits.
constexpr double least_remainder = 1e-5;
/// Bounds prune only with this relative room for round-off.
constexpr double safety = 1e-9;
/// A relative gain within this share of an end of the band is inside it.
constexpr double band_tolerance = 1e-12;
/// A node is a few rank-one updates, about as dear as a look at the clock.
constexpr std::size_t nodes_between_polls = 64;

int rank_of(Dense columns) {
    for (auto row : columns.rowwise()) row.stableNormalize();
    for (auto column : columns.colwise()) column.stableNormalize();
    return columns.size() == 0
               ? 0
               : static_cast<int>(Eigen::ColPivHouseholderQR<Dense>(columns).setThreshold(least_sine).rank());
}

/// The columns still allowed, the fixed ones first. Each matrix has one column for each, and is stored by
/// rows so that updates run along them.
struct Node {
    int fixed = 0;
    int count = 0;
    std::vector<int> column;
    Rows a;
    Rows inverse;   ///< (A A^T)^-1 a
    Rows residual;  ///< what is left of a beside the span of the fixed columns
    Rows weights;   ///< of the fixed columns in the rest of a
    double above = 0;
    double below = 0;
};

class Search {
  public:
    Search(const Dense& gains, const Dense& scaled, Range band, const SearchLimits& limits)
        : gains_(gains),
          scaled_(scaled),
          band_(band),
          clock_(limits),
          size_(static_cast<int>(gains.rows())),
          nodes_(size_ + 1) {}

    void run(SsdResult& result) {
        Node& root = nodes_[0];
        for (int j = 0; j < scaled_.cols(); ++j)
            if (!scaled_.col(j).isZero(0)) root.column.push_back(j);
        root.count = count_of(root.column);
        root.a = scaled_(Eigen::indexing::all, root.column);
        root.residual = root.a;
        root.inverse = Rows::Zero(size_, root.count);
        root.weights = root.inverse;
        length_ = scaled_.colwise().squaredNorm();
        for (auto* list : {&lift_, &remainder_, &gap_, &rise_, &along_, &sorted_}) list->resize(root.count);
        refresh(root);
        const double bound = root.above;
        branch(root);
        result.inputs = std::move(best_inputs_);
        result.relative_gains = std::move(best_gains_);
        result.ssd = best_;
        result.status = clock_.finish(best_, bound);
    }

  private:
    double cutoff() const { return best_ * (1 + safety); }

    /// The bound from above, from scratch.
    void refresh(Node& node) const {
        const Dense allowed = node.a.leftCols(node.count);
        node.above = HUGE_VAL;
        if (rank_of(allowed) < size_) return;
        const Eigen::HouseholderQR<Dense> qr(allowed.transpose());
        const Dense q = qr.householderQ() * Dense::Identity(node.count, size_);
        node.inverse.leftCols(node.count) =
            qr.matrixQR().topRows(size_).triangularView<Eigen::Upper>().solve(q.transpose());
        node.above = node.inverse.leftCols(node.count).squaredNorm();
    }

    /// out[j] = the sum over rows of first(row, j) * second(row, j), or * second(row, at).
    static void products(const Rows& first, const Rows& second, int rows, int count, std::vector<double>& out,
                         int at = none) {
        double* HENKIT_RESTRICT sum = out.data();
        std::fill_n(sum, count, 0.0);
        for (int row = 0; row < rows; ++row) {
            const double* x = &first(row, 0);
            const double* y = &second(row, 0);
            if (at == none) {
                for (int j = 0; j < count; ++j) sum[j] += x[j] * y[j];
            } else {
                for (int j = 0; j < count; ++j) sum[j] += x[j] * y[at];
            }
        }
    }

    /// matrix(row, j) += factor * matrix(row, at) * along_[j]
    void update(Rows& matrix, int rows, int count, int at, double factor) const {
        for (int row = 0; row < rows; ++row) {
            double* HENKIT_RESTRICT x = &matrix(row, 0);
            const double scale = factor * x[at];
            for (int j = 0; j < count; ++j) x[j] += scale * along_[j];
        }
    }

    static void exchange(Node& node, int first, int second) {
        std::swap(node.column[first], node.column[second]);
        for (Rows* matrix : {&node.a, &node.inverse, &node.residual, &node.weights})
            for (int row = 0; row < matrix->rows(); ++row)
                std::swap((*matrix)(row, first), (*matrix)(row, second));
    }

    void drop(Node& node, int j) {
        --node.count;
        exchange(node, j, node.count);
        const int at = node.count;
        products(node.inverse, node.a, size_, at + 1, along_, at);
        const double remainder = 1 - along_[at];
        if (remainder < least_remainder) return refresh(node);
        node.above += node.inverse.col(at).squaredNorm() / remainder;
        update(node.inverse, size_, node.count, at, 1 / remainder);
    }

    void fix(Node& node, int j) {
        const int at = node.fixed;
        ++node.fixed;
        exchange(node, j, at);
        products(node.residual, node.residual, size_, node.count, along_, at);
        const double gap = along_[at];
        if (!independent(node, at, gap)) {
            node.below = HUGE_VAL;
            return;
        }
        node.below += (1 + node.weights.col(at).head(at).squaredNorm()) / gap;
        for (int other = 0; other < node.count; ++other) {
            along_[other] /= gap;
            node.weights(at, other) = along_[other];
        }
        update(node.residual, size_, node.count, at, -1);
        update(node.weights, at, node.count, at, -1);
    }

    bool independent(const Node& node, int j, double gap) const {
        return gap > least_sine * least_sine * length_[node.column[j]];
    }

    /// The sum of the `wanted` least of `value(j)` over the candidates.
    template <class Value>
    double least_sum(const Node& node, int wanted, Value value) {
        for (int j = node.fixed; j < node.count; ++j) sorted_[j - node.fixed] = value(j);
        std::nth_element(sorted_.begin(), sorted_.begin() + wanted,
                         sorted_.begin() + (node.count - node.fixed));
        return std::accumulate(sorted_.begin(), sorted_.begin() + wanted, 0.0);
    }

    /// Whether the node can be closed. If not, it has dropped or fixed what the bounds force, and `next`
    /// is the candidate to branch on, or none if the node should be examined again.
    bool closes(Node& node, int& next) {
        const int wanted = size_ - node.fixed;
        next = none;
        if (node.count < size_ || !(std::max(node.above, node.below) < cutoff())) return true;
        if (wanted == 0 || node.count == size_) {
            evaluate(node);
            return true;
        }
        products(node.inverse, node.inverse, size_, node.count, lift_);
        // For any Y, tr(X^-1) >= tr(Y)² / sum |Y a|² over the columns of X; Y is the inverse from above.
        const double fixed_lift = std::accumulate(lift_.begin(), lift_.begin() + node.fixed, 0.0);
        if (node.above * node.above >
            cutoff() * (fixed_lift - least_sum(node, wanted, [&](int j) { return -lift_[j]; })))
            return true;

        // Every column yet to be fixed adds at least 1 / gap, since gaps only shrink.
        products(node.residual, node.residual, size_, node.count, gap_);
        products(node.weights, node.weights, node.fixed, node.count, rise_);
        const double room =
            cutoff() - node.below - least_sum(node, wanted - 1, [&](int j) { return 1 / gap_[j]; });
        const auto useless = [&](int j) {
            return !independent(node, j, gap_[j]) || !(1 + rise_[j] < room * gap_[j]);
        };
        int useful = 0;
        for (int j = node.fixed; j < node.count; ++j) useful += !useless(j);
        if (useful < wanted) return true;
        if (useful < node.count - node.fixed) {
            for (int j = node.count - 1; j >= node.fixed && node.above < cutoff(); --j)
                if (useless(j)) drop(node, j);
            return false;
        }
        products(node.inverse, node.a, size_, node.count, remainder_);
        double most = -1;
        for (int j = node.fixed; j < node.count; ++j) {
            const double loss = lift_[j] / std::max(1 - remainder_[j], least_remainder);
            if (loss > most) {
                most = loss;
                next = j;
            }
        }
        if (node.above + most > cutoff()) {
            fix(node, next);
            next = none;
        }
        return next == none && !(node.below < cutoff());
    }

    void branch(Node& node) {
        for (int next = none; !clock_.tick(nodes_between_polls) && !closes(node, next);) {
            if (next == none) continue;
            Node& child = (&node)[1];
            child = node;
            fix(child, next);
            branch(child);
            drop(node, next);
        }
    }

    /// The first columns of the node as a choice.
    void evaluate(const Node& node) {
        const std::vector<int> chosen(node.column.begin(), node.column.begin() + size_);
        const Dense square = gains_(Eigen::indexing::all, chosen);
        const Dense inverse = square.partialPivLu().inverse();
        const double ssd =
            Dense(scaled_(Eigen::indexing::all, chosen)).partialPivLu().inverse().squaredNorm();
        if (!(ssd < best_)) return;
        Matrix<double> distance(size_, size_, HUGE_VAL);
        const auto relative = [&](int row, int column) { return square(row, column) * inverse(column, row); };
        for (int row = 0; row < size_; ++row) {
            for (int column = 0; column < size_; ++column) {
                const double gain = relative(row, column);
                const double slack = band_tolerance * std::abs(gain);
                if (gain != 0 && gain + slack >= band_.low && gain - slack <= band_.high)
                    distance(row, column) = std::abs(gain - 1);
            }
        }
        Assignment pairing(size_, size_);
        if (!pairing.solve(distance) || rank_of(square) < size_) return;
        best_ = ssd;
        best_inputs_.clear();
        best_gains_.clear();
        for (int row = 0; row < size_; ++row) {
            best_inputs_.push_back(chosen[pairing.column_of(row)]);
            best_gains_.push_back(relative(row, pairing.column_of(row)));
        }
    }

    const Dense &gains_, &scaled_;
    Range band_;
    SearchClock clock_;
    int size_;
    std::vector<Node> nodes_;  ///< one for each depth
    Eigen::VectorXd length_;
    std::vector<double> lift_, remainder_, gap_, rise_, along_, sorted_;
    double best_ = HUGE_VAL;
    std::vector<int> best_inputs_;
    std::vector<double> best_gains_;
};

Dense checked(const Matrix<double>& matrix, const std::string& name) {
    for (int row = 0; row < matrix.rows; ++row)
        for (int column = 0; column < matrix.columns; ++column)
            if (!(std::abs(matrix(row, column)) <= max_magnitude))
                throw InputError(name + "[" + std::to_string(row) + ", " + std::to_string(column) + "]",
                                 "must be finite and at most " + number_text(max_magnitude) +
                                     " in size, not " + number_text(matrix(row, column)));
    return Eigen::Map<const Rows>(matrix.entries.data(), matrix.rows, matrix.columns);
}

}  // namespace

SsdResult pair_by_ssd(const Matrix<double>& gains, const Matrix<double>& disturbances, Range band,
                      const SearchLimits& limits) {
    const int size = gains.rows;
    if (size < 1 || size > max_ssd_outputs || gains.columns > max_ssd_inputs)
        throw InputError("G", "needs 1 to " + std::to_string(max_ssd_outputs) +
                                  " outputs (rows) and at most " + std::to_string(max_ssd_inputs) +
                                  " inputs, not " + std::to_string(size) + " by " +
                                  std::to_string(gains.columns));
    if (disturbances.rows != size)
        throw InputError("D", "needs one row for each of the " + std::to_string(size) + " outputs, not " +
                                  std::to_string(disturbances.rows));
    if (!(band.low <= band.high)) throw InputError("rga", "must be (low, high), in this order");
    const Dense g = checked(gains, "G");
    const Dense d = checked(disturbances, "D");
    SsdResult result;
    result.rank = rank_of(g);
    result.status.proved = true;
    if (result.rank < size) return result;
    // The QR factors of [I, D]^T give L without squaring the condition.
    Dense stacked(size + d.cols(), size);
    stacked.topRows(d.cols()) = d.transpose();
    stacked.bottomRows(size).setIdentity();
    const Eigen::HouseholderQR<Dense> qr(stacked);
    const Dense scaled = qr.matrixQR().topRows(size).triangularView<Eigen::Upper>().transpose().solve(g);
    Search(g, scaled, band, limits).run(result);
    return result;
}

}  // namespace henkit
