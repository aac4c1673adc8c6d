/// What lets a step of the simplex method cost only as much as it touches.
#pragma once

#include <algorithm>
#include <vector>

#include "henkit/common/lists.hpp"

namespace henkit {

/// A vector in full length, with a list of its entries that may not be zero.
struct SparseVector {
    explicit SparseVector(int size) : value(size) {}

    double operator[](int at) const { return value[at]; }
    /// For an entry that is not yet listed.
    void put(int at, double entry) {
        value[at] = entry;
        listed.push_back(at);
    }
    void clear() {
        for (int at : listed) value[at] = 0;
        listed.clear();
    }

    std::vector<double> value;
    std::vector<int> listed;
};

/// Scores of 0 or more, of which few change between two searches. It keeps the highest of each block.
class Ranking {
  public:
    explicit Ranking(int size) : scores_(size), highest_((size + block - 1) / block) {}

    void set(int at, double score) {
        scores_[at] = score;
        highest_[at / block] = unknown;
    }
    /// The first of the highest scores, or with `any` the first above 0. It is -1 if all are 0.
    int find(bool any = false) {
        int best = -1;
        double most = 0;
        for (int b = 0; b < count_of(highest_) && !(any && best >= 0); ++b) {
            if (highest_[b] == unknown) highest_[b] = highest_in(b);
            if (highest_[b] <= most) continue;
            best = b;
            most = highest_[b];
        }
        if (best < 0) return best;
        int at = best * block;
        while (any ? scores_[at] == 0 : scores_[at] != most) ++at;
        return at;
    }

  private:
    static constexpr int block = 32;
    static constexpr double unknown = -1;

    double highest_in(int b) const {
        double most = 0;
        const int end = std::min((b + 1) * block, count_of(scores_));
        for (int at = b * block; at < end; ++at) most = std::max(most, scores_[at]);
        return most;
    }

    std::vector<double> scores_, highest_;
};

}  // namespace henkit
