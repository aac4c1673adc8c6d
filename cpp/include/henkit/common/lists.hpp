#pragma once

#include <span>
#include <vector>

namespace henkit {

/// Many short lists in one allocation, filled one after another.
template <class T>
struct Lists {
    std::vector<int> start{0};
    std::vector<T> items;

    int size() const { return static_cast<int>(start.size()) - 1; }
    std::span<const T> operator[](int list) const {
        return {items.data() + start[list], items.data() + start[list + 1]};
    }

    void push(const T& item) { items.push_back(item); }
    /// Ends the list being filled.
    void close() { start.push_back(static_cast<int>(items.size())); }
    void clear() {
        start.assign(1, 0);
        items.clear();
    }
};

/// For each of `count` items, the lists that hold it, in rising order.
inline Lists<int> inverted(const Lists<int>& lists, int count) {
    Lists<int> result;
    result.start.assign(count + 1, 0);
    result.items.resize(lists.items.size());
    for (int item : lists.items) ++result.start[item + 1];
    for (int i = 0; i < count; ++i) result.start[i + 1] += result.start[i];
    std::vector<int> next = result.start;
    for (int list = 0; list < lists.size(); ++list)
        for (int item : lists[list]) result.items[next[item]++] = list;
    return result;
}

/// The size of a container as the `int` that indexes everything here.
template <class Container>
int count_of(const Container& container) {
    return static_cast<int>(container.size());
}

}  // namespace henkit
