// One copy of the conditions for the centre and one for each parameter's half range. An inequality at the
// centre must leave room for the size of its change in every other copy.
#include <algorithm>
#include <cmath>

#include "flexibility/corners.hpp"

namespace henkit {

double gauge_of_affine_rule(const Conditions& conditions, const CornerProblem& problem,
                            std::span<const double> offset, std::span<const int> free,
                            const Backend& backend) {
    using Sense = Conditions::Sense;
    const int rows = conditions.rows(), copies = count_of(free) + 1;
    Lp lp;
    lp.rows = rows * copies;
    const auto put = [&](int row, double value) {
        if (value != 0) {
            lp.pattern.push(row);
            lp.value.push_back(value);
        }
    };
    const auto close = [&](double lower) {
        lp.pattern.close();
        lp.lower.push_back(lower);
    };
    for (int row = 0; row < rows; ++row) put(row, problem.slack[row]);
    close(0);
    lp.cost = {1};
    for (int copy = 0; copy < copies; ++copy) {
        for (int j = 0; j < conditions.unknowns(); ++j) {
            for (int e = conditions.pattern.start[j]; e < conditions.pattern.start[j + 1]; ++e)
                put(copy * rows + conditions.pattern.items[e], conditions.value[e]);
            close(-HUGE_VAL);
        }
        for (int row = 0; copy > 0 && row < rows; ++row)
            for (double sign : {1, -1})
                if (conditions.sense[row] == Sense::not_negative) {
                    put(row, -1);
                    put(copy * rows + row, sign);
                    close(0);
                }
    }
    std::vector<double> centre(offset.begin(), offset.end()), constants(lp.rows);
    double widest = 0;
    for (int copy = 1; copy < copies; ++copy) {
        const int i = free[copy - 1];
        const auto [low, high] = problem.offsets[i];
        centre[i] = (low + high) / 2;
        widest = std::max(widest, high - low);
        for (int row = 0; row < rows; ++row)
            constants[copy * rows + row] = problem.slopes[i][row] * (high - low) / 2;
    }
    for (std::size_t i = 0; i < centre.size(); ++i)
        for (int row = 0; row < rows; ++row) constants[row] += problem.slopes[i][row] * centre[i];
    lp.upper.assign(lp.columns(), HUGE_VAL);
    for (int row = 0; row < lp.rows; ++row) {
        const Sense sense = conditions.sense[row % rows];
        lp.lower.push_back(sense == Sense::absent ? -HUGE_VAL : -constants[row]);
        lp.upper.push_back(sense == Sense::zero || (sense != Sense::absent && row >= rows) ? -constants[row]
                                                                                           : HUGE_VAL);
    }
    lp.tolerance = gauge_tolerance * widest;
    WarmLp solver(std::move(lp), backend);
    return solver.solve() ? solver.simplex.values()[0] : HUGE_VAL;
}

}  // namespace henkit
