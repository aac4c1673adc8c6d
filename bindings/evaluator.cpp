#include "henkit/steady/evaluator.hpp"

#include <mutex>

#include "bindings.hpp"
#include "henkit/embedding/optimum_evaluator.hpp"

namespace henkit::bindings {
namespace {

using Shape = std::initializer_list<py::ssize_t>;

bool fits(py::handle object, Shape shape, int flags) {
    // Subclasses such as masked arrays mean more than their memory says.
    if (Py_TYPE(object.ptr()) != py::detail::npy_api::get().PyArray_Type_) return false;
    const auto array = py::reinterpret_borrow<py::array>(object);
    flags |= py::array::c_style | int{py::detail::npy_api::NPY_ARRAY_ALIGNED_};
    return (array.flags() & flags) == flags && array.dtype().char_() == 'd' &&
           array.dtype().byteorder() == '=' &&
           std::equal(shape.begin(), shape.end(), array.shape(), array.shape() + array.ndim());
}

/// The values of a call and the array for its results.
struct CallArrays {
    std::span<const double> given;
    py::array result;
    std::span<double> filled;
};

/// Nothing if an array cannot be used as it is. The call then returns None, and Python converts or explains.
std::optional<CallArrays> call_arrays(py::handle values, py::ssize_t inputs, py::handle out, Shape shape) {
    if (!fits(values, {inputs}, 0)) return std::nullopt;
    if (!out.is_none() && !fits(out, shape, py::detail::npy_api::NPY_ARRAY_WRITEABLE_)) return std::nullopt;
    py::array result = out.is_none() ? py::array_t<double>(shape) : py::reinterpret_borrow<py::array>(out);
    const std::span given(static_cast<const double*>(py::reinterpret_borrow<py::array>(values).data()),
                          inputs);
    const std::span filled(static_cast<double*>(result.mutable_data()), result.size());
    return CallArrays{given, std::move(result), filled};
}

class SharedEvaluator {
  public:
    SharedEvaluator(Model& model, std::vector<int> inputs, std::vector<int> outputs)
        : evaluator_(model.network, model.plan(), std::move(inputs), std::move(outputs)),
          inputs_(static_cast<py::ssize_t>(evaluator_.input_count())),
          outputs_(static_cast<py::ssize_t>(evaluator_.output_count())),
          // The GIL is worth giving up for some ten microseconds of work.
          long_rating_(model.network.slots() > 2000),
          long_gains_(model.network.slots() * (1 + std::min(inputs_, outputs_)) > 5000) {}

    py::object rate(py::handle values, py::handle out) {
        return call(values, out, {outputs_}, long_rating_,
                    [&](auto given, auto results) { evaluator_.rate(given, results); });
    }

    py::object gains(py::handle values, py::handle out) {
        return call(values, out, {outputs_, inputs_}, long_gains_, [&](auto given, auto matrix) {
            evaluator_.gains(given, {}, matrix, long_gains_ ? python_poll() : Poll());
        });
    }

  private:
    template <class Work>
    py::object call(py::handle values, py::handle out, Shape shape, bool is_long, Work work) {
        std::optional<CallArrays> arrays = call_arrays(values, inputs_, out, shape);
        if (!arrays) return py::none();
        if (std::unique_lock turn(lock_, std::defer_lock); !is_long && turn.try_lock()) {
            work(arrays->given, arrays->filled);
        } else {
            // Never wait with the GIL: the thread whose turn it is may need it for a poll.
            without_gil([&] {
                const std::lock_guard waited(lock_);
                work(arrays->given, arrays->filled);
            });
        }
        return std::move(arrays->result);
    }

    Evaluator evaluator_;
    py::ssize_t inputs_, outputs_;
    bool long_rating_, long_gains_;
    std::mutex lock_;
};

class SharedOptimumEvaluator {
  public:
    SharedOptimumEvaluator(Model& model, std::vector<int> inputs, std::vector<int> outputs)
        : network_(model.network), evaluator_(model.network, std::move(inputs), std::move(outputs)) {}

    const std::vector<std::string>& limits() const { return evaluator_.limits(); }

    py::object operate(py::handle values, py::handle out, bool if_cheaper, double seconds,
                       std::optional<std::size_t> nodes, bool move_splits) {
        const auto arrays =
            call_arrays(values, std::ssize(evaluator_.inputs()), out, {std::ssize(evaluator_.outputs())});
        if (!arrays) return py::none();
        py::array_t<double> prices(std::ssize(evaluator_.inputs()));
        py::array_t<std::int8_t> active(std::ssize(limits()));
        const OptimumArrays places{arrays->filled,
                                   {prices.mutable_data(), evaluator_.inputs().size()},
                                   {active.mutable_data(), limits().size()}};
        OptimumOptions options{.move_splits = move_splits, .poll = python_poll()};
        options.reversals = {if_cheaper ? Reversal::if_cheaper : Reversal::if_needed, seconds,
                             nodes.value_or(options.reversals.nodes)};
        const Optimum optimum = without_gil([&] {
            const std::lock_guard turn(lock_);
            return evaluator_.operate(arrays->given, places, options);
        });
        if (optimum.verdict != Optimum::Verdict::found) refuse(optimum);
        return py::make_tuple(arrays->result, optimum.cost, prices, active, optimum.proved, optimum.bound,
                              optimum.settled);
    }

  private:
    [[noreturn]] void refuse(const Optimum& optimum) const {
        if (optimum.verdict == Optimum::Verdict::infeasible) {
            py::dict shortfalls;
            for (const auto& [stream, miss] : optimum.shortfalls)
                shortfalls[py::str(network_.streams[stream].name)] = miss;
            const py::object type = py::module_::import("henkit.errors").attr("Infeasible");
            py::set_error(type, type(optimum.reason, shortfalls));
        } else {
            py::set_error(PyExc_TimeoutError, optimum.reason.c_str());
        }
        throw py::error_already_set();
    }

    const Network& network_;
    OptimumEvaluator evaluator_;
    std::mutex lock_;
};

}  // namespace

void register_evaluator(py::module_& module) {
    py::class_<SharedEvaluator>(module, "Evaluator")
        .def(py::init<Model&, std::vector<int>, std::vector<int>>(), py::keep_alive<1, 2>())
        .def("rate", &SharedEvaluator::rate)
        .def("gains", &SharedEvaluator::gains);
    py::class_<SharedOptimumEvaluator>(module, "OptimumEvaluator")
        .def(py::init<Model&, std::vector<int>, std::vector<int>>(), py::keep_alive<1, 2>())
        .def("limits", &SharedOptimumEvaluator::limits)
        .def("operate", &SharedOptimumEvaluator::operate);
}

}  // namespace henkit::bindings
