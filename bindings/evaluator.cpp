#include "henkit/steady/evaluator.hpp"

#include <mutex>

#include "bindings.hpp"

namespace henkit::bindings {
namespace {

/// Its calls return None for an array that they cannot use as it is, and Python converts or explains.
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
    using Shape = std::initializer_list<py::ssize_t>;

    static bool fits(py::handle object, Shape shape, int flags) {
        // Subclasses such as masked arrays mean more than their memory says.
        if (Py_TYPE(object.ptr()) != py::detail::npy_api::get().PyArray_Type_) return false;
        const auto array = py::reinterpret_borrow<py::array>(object);
        flags |= py::array::c_style | int{py::detail::npy_api::NPY_ARRAY_ALIGNED_};
        return (array.flags() & flags) == flags && array.dtype().char_() == 'd' &&
               array.dtype().byteorder() == '=' &&
               std::equal(shape.begin(), shape.end(), array.shape(), array.shape() + array.ndim());
    }

    template <class Work>
    py::object call(py::handle values, py::handle out, Shape shape, bool is_long, Work work) {
        if (!fits(values, {inputs_}, 0)) return py::none();
        if (!out.is_none() && !fits(out, shape, py::detail::npy_api::NPY_ARRAY_WRITEABLE_)) return py::none();
        py::array result =
            out.is_none() ? py::array_t<double>(shape) : py::reinterpret_borrow<py::array>(out);
        const std::span given(static_cast<const double*>(py::reinterpret_borrow<py::array>(values).data()),
                              inputs_);
        const std::span filled(static_cast<double*>(result.mutable_data()), result.size());
        if (std::unique_lock turn(lock_, std::defer_lock); !is_long && turn.try_lock()) {
            work(given, filled);
        } else {
            // Never wait with the GIL: the thread whose turn it is may need it for a poll.
            without_gil([&] {
                const std::lock_guard waited(lock_);
                work(given, filled);
            });
        }
        return result;
    }

    Evaluator evaluator_;
    py::ssize_t inputs_, outputs_;
    bool long_rating_, long_gains_;
    std::mutex lock_;
};

}  // namespace

void register_evaluator(py::module_& module) {
    py::class_<SharedEvaluator>(module, "Evaluator")
        .def(py::init<Model&, std::vector<int>, std::vector<int>>(), py::keep_alive<1, 2>())
        .def("rate", &SharedEvaluator::rate)
        .def("gains", &SharedEvaluator::gains);
}

}  // namespace henkit::bindings
