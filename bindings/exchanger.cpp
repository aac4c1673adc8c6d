#include "henkit/model/exchanger.hpp"

#include "bindings.hpp"
#include "henkit/steady/simd.hpp"

namespace henkit::bindings {
namespace {

/// Calls `work(i)` for each entry without the GIL.
template <class Work>
void for_entries(py::ssize_t count, Work work) {
    Poller poller(python_poll());
    const py::gil_scoped_release released;
    for (py::ssize_t i = 0; i < count; ++i) {
        work(i);
        if (i % 256 == 255) poller(i);
    }
}

}  // namespace

// The arguments are flat and equally long; those of `effectiveness` may also have one entry for all.
void register_exchanger(py::module_& module) {
    using Values = const Array<double>&;
    module.def("instruction_set", instruction_set);
    module.def("instruction_sets", instruction_sets);
    module.def("effectiveness", [](Values ntu, Values ratio, std::string_view arrangement, long long shells) {
        const Law law = make_law(arrangement, shells);
        check_operating_point(law, 0, 0);
        const std::size_t count = ntu.size() == 1 ? ratio.size() : ntu.size(), chunk = 256;
        Array<double> result(static_cast<py::ssize_t>(count));
        double* out = result.mutable_data();
        const std::size_t length = law.arrangement == Arrangement::crossflow ? chunk : 64 * chunk;
        for_entries(static_cast<py::ssize_t>((count + length - 1) / length), [&](std::size_t i) {
            const std::size_t first = i * length, size = std::min(length, count - first);
            const auto part = [&](Values all) {
                return all.size() == 1 ? to_span(all) : to_span(all).subspan(first, size);
            };
            effectiveness(law, part(ntu), part(ratio), {out + first, size});
        });
        return result;
    });
    module.def(
        "effectiveness_slopes", [](Values ntu, Values ratio, std::string_view arrangement, long long shells) {
            const Law law = make_law(arrangement, shells);
            Array<double> result({py::ssize_t{2}, ntu.size()});
            double* out = result.mutable_data();
            for_entries(ntu.size(), [&, count = ntu.size()](py::ssize_t i) {
                check_operating_point(law, ntu.data()[i], ratio.data()[i]);
                const EffectivenessSlopes slopes = effectiveness_slopes(law, ntu.data()[i], ratio.data()[i]);
                out[i] = slopes.by_ntu;
                out[count + i] = slopes.by_ratio;
            });
            return result;
        });
    module.def("ntu", [](Values wanted, Values ratio, std::string_view arrangement, long long shells) {
        const Law law = make_law(arrangement, shells);
        Array<double> result(wanted.size());
        double* out = result.mutable_data();
        for_entries(wanted.size(),
                    [&](py::ssize_t i) { out[i] = ntu_for(law, wanted.data()[i], ratio.data()[i]); });
        return result;
    });
    module.def("log_mean", [](Values hot_in, Values hot_out, Values cold_in, Values cold_out) {
        Array<double> result(hot_in.size());
        double* out = result.mutable_data();
        for_entries(hot_in.size(), [&](py::ssize_t i) {
            out[i] = log_mean(hot_in.data()[i], hot_out.data()[i], cold_in.data()[i], cold_out.data()[i]);
        });
        return result;
    });
}

}  // namespace henkit::bindings
