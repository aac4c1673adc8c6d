// The simplex method, its factors, and the polytopes that rest on it.
#include <algorithm>
#include <bit>
#include <numeric>

#include "henkit/operation/optimizer.hpp"
#include "operation/comparison.hpp"
#include "operation/polytope.hpp"
#include "support.hpp"

using namespace henkit;
using Status = Simplex::Status;
using Vector = std::vector<double>;
using Dense = std::vector<Vector>;

namespace {

double dot(const Vector& a, const Vector& b) {
    return std::inner_product(a.begin(), a.end(), b.begin(), 0.0);
}

/// Gauss-Jordan with partial pivoting. Empty if the matrix is singular.
Vector dense_solve(Dense a, Vector b) {
    const int n = count_of(b);
    for (int k = 0; k < n; ++k) {
        int pivot = k;
        for (int i = k; i < n; ++i)
            if (std::abs(a[i][k]) > std::abs(a[pivot][k])) pivot = i;
        if (std::abs(a[pivot][k]) < 1e-9) return {};
        std::swap(a[k], a[pivot]);
        std::swap(b[k], b[pivot]);
        for (int i = 0; i < n; ++i) {
            const double multiplier = i == k ? 0 : a[i][k] / a[k][k];
            for (int j = k; j < n; ++j) a[i][j] -= multiplier * a[k][j];
            b[i] -= multiplier * b[k];
        }
    }
    for (int k = 0; k < n; ++k) b[k] /= a[k][k];
    return b;
}

/// Minimise cost . x with x >= 0 and rows . x <= limits.
Lp lp_of(const Dense& rows, const Vector& limits, const Vector& cost) {
    Lp lp;
    lp.rows = count_of(rows);
    lp.cost = cost;
    for (int j = 0; j < count_of(cost); ++j) {
        for (int i = 0; i < lp.rows; ++i) {
            if (rows[i][j] == 0) continue;
            lp.pattern.push(i);
            lp.value.push_back(rows[i][j]);
        }
        lp.pattern.close();
    }
    lp.lower.assign(cost.size(), 0);
    lp.lower.resize(lp.variables(), -HUGE_VAL);
    lp.upper.assign(cost.size(), HUGE_VAL);
    lp.upper.insert(lp.upper.end(), limits.begin(), limits.end());
    return lp;
}

/// Of [A, -I].
Vector column_of(const Dense& rows, int variable) {
    const int columns = count_of(rows[0]);
    Vector column;
    for (int i = 0; i < count_of(rows); ++i)
        column.push_back(variable < columns ? rows[i][variable] : -(variable - columns == i));
    return column;
}

SparseVector sparse(const Vector& entries) {
    SparseVector x(count_of(entries));
    for (int i = 0; i < count_of(entries); ++i)
        if (entries[i] != 0) x.put(i, entries[i]);
    return x;
}

void check_solves(const Factors& factors, const Dense& rows, const std::vector<int>& basic) {
    const int n = count_of(rows);
    Dense matrix(n), transposed;
    for (int variable : basic) {
        transposed.push_back(column_of(rows, variable));
        for (int i = 0; i < n; ++i) matrix[i].push_back(transposed.back()[i]);
    }
    Vector x(n);
    std::iota(x.begin(), x.end(), -1);
    Vector y = x;
    const Vector dense_x = dense_solve(matrix, x), dense_y = dense_solve(transposed, y);
    REQUIRE(count_of(dense_x) == n);
    factors.solve(x);
    factors.solve_transposed(y);
    for (int i = 0; i < n; ++i) {
        CHECK(near(x[i], dense_x[i], 1e-9 * (1 + std::abs(dense_x[i]))));
        CHECK(near(y[i], dense_y[i], 1e-9 * (1 + std::abs(dense_y[i]))));
    }
}

/// Small whole numbers, many of them zero, so that ties and degenerate vertices are the rule.
Dense random_rows(std::mt19937& random, int rows, int columns) {
    Dense matrix(rows, Vector(columns));
    for (Vector& row : matrix)
        for (double& entry : row) entry = random() % 3 == 0 ? 0 : static_cast<int>(random() % 5) - 2;
    return matrix;
}

/// The columns at the cheapest vertex, with ties broken as Lp::tie says. Empty if no vertex is feasible.
Vector best_vertex(const Lp& lp, Dense forms) {
    const int n = lp.columns();
    for (int j = n - 1; j >= 0; --j) {
        forms.insert(forms.begin(), Vector(n));
        forms[0][j] = 1;
    }
    Vector best, best_rank;
    for (unsigned active = 0; active < 1U << lp.variables(); ++active) {
        for (unsigned uppers = 0; std::popcount(active) == n && uppers < 1U << n; ++uppers) {
            Dense system;
            Vector bounds;
            for (int j = 0; j < lp.variables(); ++j) {
                if (!(active >> j & 1)) continue;
                bounds.push_back(uppers >> system.size() & 1 ? lp.upper[j] : lp.lower[j]);
                system.push_back(forms[j]);
            }
            if (!std::isfinite(dot(bounds, bounds))) continue;
            const Vector x = dense_solve(system, bounds);
            bool feasible = !x.empty();
            for (int j = 0; feasible && j < lp.variables(); ++j)
                feasible = dot(forms[j], x) > lp.lower[j] - 1e-9 && dot(forms[j], x) < lp.upper[j] + 1e-9;
            if (!feasible) continue;
            Vector rank{std::round(1e9 * dot(lp.cost, x))};
            for (int j = 0; j < count_of(lp.tie); ++j) rank.push_back(std::round(1e9 * lp.tie[j] * x[j]));
            if (!best.empty() && !(rank < best_rank)) continue;
            best = x;
            best_rank = rank;
        }
    }
    return best;
}

Polytope polytope_of(const Dense& sides) {
    Polytope shape(count_of(sides[0]) - 1);
    for (const Affine& side : sides) shape.cut(side);
    return shape;
}

}  // namespace

TEST_CASE("factors and their updates equal dense solves") {
    std::mt19937 random(1);
    for (int n : {1, 2, 3, 5, 8, 12}) {
        CAPTURE(n);
        const Dense rows = random_rows(random, n, 2 * n);
        const Lp lp = lp_of(rows, Vector(n), Vector(2 * n));
        std::vector<int> basic(n);
        std::iota(basic.begin(), basic.end(), 0);
        Factors factors;
        factors.factor(lp, basic);
        check_solves(factors, rows, basic);
        const std::vector<int> factored = basic;
        for (int entering = n; entering < lp.variables(); ++entering) {
            SparseVector column = sparse(column_of(rows, entering));
            factors.solve(column);
            if (column.listed.empty()) continue;
            const int row = std::ranges::max(column.listed, {}, [&](int r) { return std::abs(column[r]); });
            factors.update(row, column);
            basic[row] = entering;
            check_solves(factors, rows, basic);
        }
        CHECK(factors.updates() >= n);
        factors.drop_updates();
        check_solves(factors, rows, factored);
    }
}

TEST_CASE("sparse solves with a large band equal the plain ones, and stay near their source") {
    const int n = 600;
    std::mt19937 random(5);
    Dense rows(n, Vector(2 * n));
    for (int j = 0; j < 2 * n; ++j)
        for (int i = std::max(j % n - 2, 0); i <= std::min(j % n + 2, n - 1); ++i)
            rows[i][j] = i == j % n ? 1 : (static_cast<int>(random() % 5) - 2) / 20.0;
    const Lp lp = lp_of(rows, Vector(n), Vector(2 * n));
    std::vector<int> basic(n);
    std::iota(basic.begin(), basic.end(), 0);
    Factors factors;
    factors.factor(lp, basic);
    const auto check_equal = [&](const SparseVector& x, const Vector& plain) {
        double error = 0;
        for (int i = 0; i < n; ++i) error = std::max(error, std::abs(x[i] - plain[i]));
        CHECK(error < 1e-13);
        CHECK(count_of(x.listed) == n - std::ranges::count(x.value, 0.0));
        CHECK(count_of(x.listed) < n / 4);
    };
    for (int round = 0; round < 120; ++round) {
        if (round == 80) factors.drop_updates();
        // Near each other, so that updates meet, and some replace the same row.
        const int place = 280 + static_cast<int>(random() % 30);
        Vector plain_column = column_of(rows, place + n * (round % 3));
        SparseVector column = sparse(plain_column);
        factors.solve(column);
        factors.solve(plain_column);
        check_equal(column, plain_column);
        factors.update(std::ranges::max(column.listed, {}, [&](int r) { return std::abs(column[r]); }),
                       column);
        Vector plain_row(n);
        plain_row[280 + random() % 30] = 1;
        SparseVector row = sparse(plain_row);
        factors.solve_transposed(row);
        factors.solve_transposed(plain_row);
        check_equal(row, plain_row);
    }
}

TEST_CASE("a ranking finds the first of the highest scores, or of any") {
    Ranking ranking(100);
    CHECK(ranking.find() == -1);
    for (int at : {99, 70, 40}) ranking.set(at, at > 50 ? 2 : 1);
    CHECK(ranking.find() == 70);
    CHECK(ranking.find(true) == 40);
    ranking.set(70, 0);
    CHECK(ranking.find() == 99);
}

TEST_CASE("factors refuse a tiny pivot, though its row is the shortest") {
    const Dense rows{{1e-12, 1, 0}, {1, 1, 1}, {0, 1, 2}};
    std::vector<int> basic{2, 1, 0};
    Factors factors;
    factors.factor(lp_of(rows, Vector(3), Vector(3)), basic);
    CHECK(std::ranges::max(basic) == 2);
    check_solves(factors, rows, basic);
}

TEST_CASE("a singular basis keeps its rank and is filled with rows") {
    // Column 1 is twice column 0, column 2 is empty, and column 4 is the sum of 0 and 3.
    const Dense rows{{1, 2, 0, 0, 1}, {1, 2, 0, 1, 2}, {3, 6, 0, 1, 4}};
    const std::pair<std::vector<int>, int> ranks[]{{{0, 1, 2}, 1}, {{0, 3, 4}, 2}, {{3}, 1}, {{}, 0}};
    for (auto [basic, rank] : ranks) {
        Factors factors;
        factors.factor(lp_of(rows, Vector(3), Vector(5)), basic);
        REQUIRE(basic.size() == 3);
        CHECK(std::ranges::count_if(basic, [](int variable) { return variable < 5; }) == rank);
        check_solves(factors, rows, basic);
    }
}

TEST_CASE("from any basis the simplex finds the best vertex, ties included") {
    std::mt19937 random(2);
    int feasible = 0;
    const int rounds = 80;
    for (int round = 0; round < rounds; ++round) {
        CAPTURE(round);
        const Dense rows = random_rows(random, 3, 3), data = random_rows(random, 2, 3);
        Lp lp = lp_of(rows, data[0], data[1]);
        lp.tie = {1, -1, 1};
        for (int j = 0; j < 3; ++j) lp.upper[j] = static_cast<double>(random() % 4);
        if (round % 3 == 0) lp.lower[3] = lp.upper[3] - round % 2;
        Basis start(6);
        for (BasisStatus& status : start) status = static_cast<BasisStatus>(random() % 3);
        Simplex simplex(lp);
        simplex.set_basis(start);
        const Vector best = best_vertex(lp, rows);
        REQUIRE(simplex.solve(true) == (best.empty() ? Status::infeasible : Status::optimal));
        if (best.empty()) continue;
        ++feasible;
        for (int j = 0; j < 3; ++j) CHECK(near(simplex.values()[j], best[j], 1e-9));
        // Strong duality: the cost is the sum of the bounds times their prices.
        CHECK(near(dot(simplex.reduced_costs(), simplex.values()), dot(lp.cost, best), 1e-9));
    }
    CHECK(feasible > rounds / 4);
    CHECK(feasible < rounds * 3 / 4);
}

TEST_CASE("the cycling example of Beale (1955)") {
    const Lp lp =
        lp_of({{0.25, -60, -0.04, 9}, {0.5, -90, -0.02, 3}, {0, 0, 1, 0}}, {0, 0, 1}, {-0.75, 150, -0.02, 6});
    Simplex simplex(lp);
    REQUIRE(simplex.solve(false) == Status::optimal);
    CHECK(near(dot(lp.cost, simplex.values()), -0.05, 1e-14));
}

/// It cycles even where ties in the ratio test go to the largest pivot, so only Bland's rule ends it.
TEST_CASE("the cycling example of Hall and McKinnon (2004)") {
    Dense rows{{0.4, 0.2, -1.4, -0.2}, {-7.8, -1.4, 7.8, 0.4}};
    const Vector cost{-2.3, -2.15, 13.55, 0.4};
    const Lp cone = lp_of(rows, {0, 0}, cost);
    Simplex endless(cone);
    CHECK(endless.solve(false) == Status::unbounded);
    CHECK(Comparison(endless, Vector(6)).compare_with(-1) == -HUGE_VAL);
    rows.push_back({1, 1, 1, 1});
    rows.push_back({0.2, 0.1, -0.7, -0.1});  // half the first, so that the ratio test has ties
    const Lp lp = lp_of(rows, {0, 0, 1, 0}, cost);
    Simplex simplex(lp);
    REQUIRE(simplex.solve(false) == Status::optimal);
    CHECK(near(dot(cost, simplex.values()), dot(cost, best_vertex(lp, rows)), 1e-12));
}

/// Dantzig's rule visits all 2^n vertices.
TEST_CASE("on the cube of Klee and Minty (1972) the steps stall, and the backend takes over") {
    const int n = 12;
    Dense rows(n, Vector(n));
    Vector limits, cost;
    for (int i = 0; i < n; ++i) {
        for (int j = 0; j <= i; ++j) rows[i][j] = j == i ? 1 : std::exp2(i - j + 1);
        limits.push_back(std::pow(5, i + 1));
        cost.push_back(-std::exp2(n - 1 - i));
    }
    const Lp lp = lp_of(rows, limits, cost);
    Simplex alone(lp), helped(lp), compared(lp);
    CHECK_THROWS_AS(solve_or_restart(alone, lp, {}, false), Unsolved);
    compared.evaluate();
    CHECK(std::isnan(Comparison(compared, Vector(2 * n)).compare_with(-limits.back() - 1)));

    Basis optimal = cold_basis(lp, {});
    optimal[n - 1] = BasisStatus::basic;
    optimal.back() = BasisStatus::upper;
    CHECK(solve_or_restart(helped, lp, {[&](const Lp&) { return optimal; }}, false) == Status::optimal);
    CHECK(dot(cost, helped.values()) == -limits.back());
}

TEST_CASE("a proof of infeasibility names the bounds that would mend it") {
    Lp lp = lp_of({{-1, -2, 0}}, {-5}, {1, 1, 1});  // x + 2 y >= 5
    std::fill_n(lp.upper.begin(), 3, 1.0);
    Simplex simplex(lp);
    REQUIRE(simplex.solve(false) == Status::infeasible);
    CHECK(simplex.relief(2) == 0);
    CHECK(near(simplex.miss() / simplex.relief(0), 2, 1e-12));
    CHECK(near(simplex.miss() / simplex.relief(1), 1, 1e-12));
    lp.upper[0] = 3 - 10 * Simplex::leniency * lp.tolerance;
    CHECK(simplex.solve(false) == Status::infeasible);
    lp.upper[0] = 3 - 0.1 * Simplex::leniency * lp.tolerance;
    CHECK(simplex.solve(false) == Status::optimal);
}

TEST_CASE("a comparison stops on the right side of the least cost") {
    std::mt19937 random(3);
    for (int round = 0; round < 20; ++round) {
        const Dense rows = random_rows(random, 3, 3);
        Lp lp = lp_of(rows, {0, 1, 2}, random_rows(random, 1, 3)[0]);
        std::fill_n(lp.upper.begin(), 3, 2.0);
        const double least = dot(lp.cost, best_vertex(lp, rows));
        Simplex simplex(lp);
        simplex.evaluate();
        Comparison comparison(simplex, Vector(6));
        for (double level : {least + 0.1, least - 0.1}) {
            const double found = comparison.compare_with(level);
            CHECK(found >= std::min(level, least) - 1e-12);
            CHECK((level > least ? found < level : found <= least + 1e-12));
            comparison.rewind();
            CHECK(dot(lp.cost, simplex.values()) == 0);
        }
    }
}

TEST_CASE("a comparison follows its costs as they change, from any optimum") {
    std::mt19937 random(6);
    for (int round = 0; round < 40; ++round) {
        CAPTURE(round);
        const Dense rows = random_rows(random, 3, 3);
        Lp lp = lp_of(rows, {0, 1, 2}, {1, -1, 2});
        std::fill_n(lp.upper.begin(), 3, 2.0);
        Simplex simplex(lp);
        REQUIRE(simplex.solve(false) == Status::optimal);
        const Vector origin = simplex.values();
        Comparison comparison(simplex, origin);
        for (int j = 0; j < 3; ++j) {
            if (j != 1) comparison.rewind();
            lp.cost[j] /= 4;
            comparison.set_lasting(j, lp.cost[j]);
            comparison.drop_passing();
            comparison.add_passing(2 - j, -1.5);
            Lp changed = lp;
            changed.cost[2 - j] -= 1.5;
            const double least = dot(changed.cost, best_vertex(changed, rows)) - dot(lp.cost, origin);
            CHECK(near(comparison.compare_with(least - 1e-9), least, 2e-9));
            CHECK(comparison.compare_with(least + 1e-9) < least + 1e-9);
        }
    }
}

TEST_CASE("a mark outlasts new factors") {
    const int n = 50;  // each column takes a pivot, and that is more than the factors are updated for
    Dense rows(n, Vector(n));
    for (int i = 0; i < n; ++i) rows[i][i] = 1;
    const Lp lp = lp_of(rows, Vector(n, 1), Vector(n, -1));
    Simplex simplex(lp);
    simplex.evaluate();
    Comparison comparison(simplex, Vector(2 * n));
    for (int round = 0; round < 2; ++round) {
        CHECK(comparison.compare_with(-n - 1) == -n);
        comparison.rewind();
        CHECK(simplex.basis() == cold_basis(lp, {}));
    }
}

/// Hilbert's matrix has a condition of 1e16 at the order 12.
TEST_CASE("with an ill-conditioned matrix the steps stall, or end on a solution") {
    for (int n = 4; n <= 12; ++n) {
        CAPTURE(n);
        Dense rows(n, Vector(n));
        Vector sums;
        for (int i = 0; i < n; ++i) {
            for (int j = 0; j < n; ++j) rows[i][j] = 1.0 / (i + j + 1);
            sums.push_back(dot(rows[i], Vector(n, 1)));
        }
        Lp lp = lp_of(rows, sums, Vector(n, 1));
        for (int i = 0; i < n; ++i) lp.fix(n + i, sums[i]);
        Simplex simplex(lp);
        const Status status = simplex.solve(false);
        if (status == Status::stalled && n > 8) continue;
        REQUIRE(status == Status::optimal);
        for (int i = 0; i < n; ++i)
            CHECK(near(dot(rows[i], simplex.values()), sums[i], Simplex::leniency * lp.tolerance));
    }
}

TEST_CASE("the round-off of a nearly singular start does not stay in the solution") {
    const int n = 5;
    for (int seed = 0; seed < 200; ++seed) {
        CAPTURE(seed);
        std::mt19937 random(seed);
        const auto number = [&] { return static_cast<double>(1 + random() % 97) / 97; };
        Dense rows(n, Vector(n));
        Vector limits(n);
        for (Vector& row : rows) std::ranges::generate(row, number);
        std::ranges::generate(limits, number);
        for (int j = 0; j < n; ++j) rows[n - 1][j] = rows[0][j] / 3 + rows[1][j] / 7 + 1e-11 * number();
        const Lp lp = lp_of(rows, limits, Vector(n, -1));
        Basis start(n, BasisStatus::basic);
        start.resize(2 * n, BasisStatus::upper);
        Simplex simplex(lp);
        simplex.set_basis(start);
        REQUIRE(simplex.solve(false) == Status::optimal);
        for (int i = 0; i < n; ++i)
            CHECK(near(dot(rows[i], simplex.values()), simplex.values()[n + i], 1e-9));
    }
}

/// Round-off offers pivots that should be zero. About one LP in a hundred needs new factors for it, or
/// stalls.
TEST_CASE("equations that contradict each other get no solution, though their entries span 2^30") {
    const int n = 8;
    for (int seed = 0; seed < 600; ++seed) {
        CAPTURE(seed);
        std::mt19937 random(seed);
        Dense rows(n, Vector(n));
        for (Vector& row : rows) {
            for (double& entry : row) {
                entry = (static_cast<int>(random() % 7) - 3) / 3.0;
                entry = std::ldexp(entry, static_cast<int>(random() % 30));
            }
        }
        for (int j = 0; j < n; ++j) rows[n - 1][j] = rows[0][j] / 3 + rows[1][j] / 7;
        Lp lp = lp_of(rows, Vector(n), Vector(n, 1));
        for (int i = 0; i < n; ++i) lp.fix(n + i, dot(rows[i], Vector(n, 1)) + (i == n - 1));
        const Status status = Simplex(lp).solve(false);
        CHECK((status == Status::infeasible || status == Status::stalled));
    }
}

TEST_CASE("the ball and the facets of a triangle") {
    // With the legs 0.3 and 0.4; a side twice, one that only touches a corner, and one outside the cube.
    Polytope shape = polytope_of({{0, 1, 0}, {0, 0, 1}, {1.2, -4, -3}, {0, 7, 0}, {0, 1, 1}, {5, 1, 1}});
    const auto ball = shape.inner_ball();
    REQUIRE(ball.has_value());
    for (double value : {ball->radius, ball->centre[0], ball->centre[1]}) CHECK(near(value, 0.1, 1e-12));
    const Dense centres = shape.reduce(), middles{{0, 0.2}, {0.15, 0}, {0.15, 0.2}};
    REQUIRE(centres.size() == 3);
    for (int side = 0; side < 3; ++side)
        for (int axis : {0, 1}) CHECK(near(centres[side][axis], middles[side][axis], 1e-12));
}

TEST_CASE("a polytope without volume is empty") {
    const double radius = Polytope::least_radius;
    CHECK(polytope_of({{0, 1, 0}, {4 * radius, -1, 0}}).inner_ball().has_value());
    CHECK(!polytope_of({{0, 1, 0}, {radius, -1, 0}}).inner_ball());
    CHECK(!polytope_of({{-0.5, 1, 0}, {0, -1, 0}}).inner_ball());
    CHECK(!polytope_of({{-3, 1, 1}}).inner_ball());
    CHECK(!polytope_of({{-1, 0, 0}}).holds({{0.0, 0.0}}, 0));
}

TEST_CASE("the pieces of a difference hold each of its points once, also when joined") {
    std::mt19937 random(4);
    const auto draw = [&] { return static_cast<double>(random()) / 0x1p31 - 1; };
    const auto any_polytope = [&] {
        Polytope shape(3);
        for (int side = 0; side < 3; ++side) shape.cut({0.3 + 0.2 * draw(), draw(), draw(), draw()});
        return shape;
    };
    for (int round = 0; round < 8; ++round) {
        const Polytope first = any_polytope(), second = any_polytope();
        const std::vector<Polytope> pieces = first.minus(second);
        std::vector<Polytope> whole = pieces;
        whole.push_back(first.intersection(second));
        whole.back().reduce();
        join(whole);
        for (int sample = 0; sample < 60; ++sample) {
            const Vector point{draw(), draw(), draw()};
            const auto holds = [&](const Polytope& shape) { return shape.holds(point, 0); };
            CHECK(std::ranges::count_if(pieces, holds) == (holds(first) && !holds(second)));
            CHECK(std::ranges::count_if(whole, holds) == holds(first));
        }
    }
}

TEST_CASE("two polytopes merge only if their union is convex") {
    const Polytope quarter = polytope_of({{0, 1, 0}, {0, 0, 1}});
    const auto half = quarter.merged(polytope_of({{0, -1, 0}, {0, 0, 1}}));
    REQUIRE(half.has_value());
    CHECK((half->sides() == Dense{{0, 0, 1}}));
    CHECK(!quarter.merged(polytope_of({{0, -1, 0}})));
    CHECK(!quarter.merged(polytope_of({{0, -1, 0}, {0, 0, -1}})));
}

TEST_CASE("a point in a gap goes to the nearest piece, and one on an edge to a piece that can be operated") {
    struct Interval {
        std::vector<Affine> sides;
    };
    const std::vector<Interval> pieces{{{{0, -1}}}, {{{-1e-6, 1}, {1, -1}}}, {{{-1, 1}}}};
    const std::pair<double, int> points[]{{-1, 0}, {4e-7, 0}, {6e-7, 1}, {1 + 1e-10, 1}, {1 + 1e-8, 2}};
    for (const auto& [x, piece] : points) CHECK(locate(pieces, 2, {&x, 1}) == piece);
}
