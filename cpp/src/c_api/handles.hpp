/// What the handles that several files use hold. Each shares the model, so they may be freed in any order.
#pragma once

#include <array>
#include <memory>
#include <mutex>
#include <optional>
#include <string>
#include <vector>

#include "c_api/barrier.hpp"
#include "c_api/document.hpp"
#include "henkit/format/read.hpp"
#include "henkit/steady/sweep.hpp"

namespace henkit::c_api {

/// Texts that C can read as an array.
class Names {
  public:
    explicit Names(std::vector<std::string> texts = {});
    Names(Names&&) = default;
    Names& operator=(Names&&) = default;

    void lend(const char* const** names, std::size_t* count) const;
    const std::string& operator[](std::size_t position) const { return texts_[position]; }

  private:
    std::vector<std::string> texts_;
    std::vector<const char*> pointers_;
};

using format::known_slot;
using format::parameter_slot;

/// The network of a file's content, with all of that checked.
Network read_network(Value document);

struct Model {
    explicit Model(Value document);

    const Network network;
    const Plan plan;
    std::vector<double> nominal;  ///< the rated state
};

/// Some names of a network, with their slots.
struct Selection {
    Names names;
    std::vector<int> slots;
};

/// The rows of a caller's matrix of inputs by scenarios.
inline std::vector<Column> columns_of(const double* inputs, std::size_t varied, std::size_t scenarios) {
    std::vector<Column> columns(varied);
    for (std::size_t i = 0; i < varied; ++i)
        columns[i].data = reinterpret_cast<const char*>(inputs + i * scenarios);
    return columns;
}

}  // namespace henkit::c_api

struct henkit_network {
    explicit henkit_network(henkit::c_api::Value document)
        : model(std::make_shared<henkit::c_api::Model>(std::move(document))) {}

    std::shared_ptr<const henkit::c_api::Model> model;
    mutable std::mutex lock;  ///< for the lists, each made when it is first asked for
    mutable std::array<std::optional<henkit::c_api::Names>, 4> lists;
};

struct henkit_plan {
    std::shared_ptr<const henkit::c_api::Model> model;
    henkit::c_api::Selection inputs, outputs;
    mutable std::mutex lock;  ///< for the sweep, which the first call prepares
    mutable std::optional<henkit::RatingSweep> sweep;
};
