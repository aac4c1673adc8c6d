#include "bindings.hpp"
#include "henkit/common/errors.hpp"
#include "henkit/operation/shortfall.hpp"
#include "henkit/studies/study.hpp"

namespace henkit::bindings {
namespace {

using studies::Sampler;
using studies::Summary;
/// An array whose rows need not follow each other.
using LooseRows = py::array_t<double, 0>;

/// From its kind, location, scale and two numbers of its shape.
studies::Distribution distribution_from(std::span<const double> row) {
    const auto kind = static_cast<studies::Distribution::Kind>(static_cast<int>(row[0]));
    return studies::distribution_of(kind, row[1], row[2], row[3], row[4]);
}

studies::Points points_from(const std::string& generator, const Array<std::uint64_t>& words,
                            const Array<std::uint64_t>& shifts) {
    if (generator == "sobol") return studies::SobolPoints{to_matrix(words), to_matrix(shifts)};
    if (generator == "pcg") return studies::PcgPoints{{words.at(0), words.at(1)}, {words.at(2), words.at(3)}};
    return studies::SplitMixPoints{{words.data(), words.data() + words.size()}};
}

/// From a `Layout` of sweeps/tally.py.
studies::SummaryLayout summary_layout_from(py::handle given) {
    studies::SummaryLayout layout;
    layout.outputs = given.attr("outputs").cast<int>();
    layout.by_replicate = given.attr("by_replicate").cast<bool>();
    layout.keeps_values = given.attr("keeps_values").cast<bool>();
    layout.kept_failures = given.attr("kept_failures").cast<std::size_t>();
    for (const py::handle item : given.attr("binnings"))
        layout.binnings.push_back({item.attr("centre").cast<double>(), item.attr("scale").cast<double>(),
                                   item.attr("bits").cast<int>(),
                                   item.attr("atoms").cast<std::vector<double>>()});
    for (const py::handle item : given.attr("targets"))
        layout.targets.push_back({item.attr("row").cast<int>(), item.attr("low_row").cast<int>(),
                                  item.attr("high_row").cast<int>(), item.attr("low").cast<double>(),
                                  item.attr("high").cast<double>(), item.attr("slack").cast<double>()});
    return layout;
}

/// In doubles.
std::size_t stride_of(const LooseRows& array) {
    if (array.ndim() != 2 || (array.shape(1) > 1 && array.strides(1) != sizeof(double)) ||
        array.strides(0) < 0)
        throw InputError("", "results must be outputs by scenarios, with contiguous rows");
    return array.strides(0) / sizeof(double);
}

template <class Range>
Array<std::int64_t> counts_array(const Range& counts) {
    return to_array(std::vector<std::int64_t>(counts.begin(), counts.end()));
}

Array<std::int64_t> pairs_array(const std::vector<studies::Outside>& pairs) {
    Matrix<std::int64_t> table(count_of(pairs), 2);
    for (int i = 0; i < table.rows; ++i) std::ranges::copy(pairs[i], table[i].begin());
    return to_array(table);
}

/// The fields of a `Tally` of sweeps/tally.py.
py::dict fields_of(const Summary& summary) {
    const int outputs = summary.layout.outputs;
    const int copies = summary.layout.by_replicate ? studies::replicates : 0;
    constexpr int limbs = std::tuple_size_v<studies::ExactSum::Limbs>;
    Matrix<std::int64_t> counts(outputs, 3 + copies), sums(outputs, (2 + copies) * limbs),
        scenarios(outputs, 2);
    Matrix<double> extremes(outputs, 2);
    py::list bins, around_atoms, values, failures;
    for (int i = 0; i < outputs; ++i) {
        const studies::OutputSummary& own = summary.outputs[i];
        counts(i, 0) = static_cast<std::int64_t>(own.finite);
        std::ranges::copy(own.replicate_counts, std::ranges::copy(own.infinite, &counts(i, 1)).out);
        std::int64_t* limb = std::ranges::copy(own.sum.limbs(), &sums(i, 0)).out;
        limb = std::ranges::copy(own.squares.limbs(), limb).out;
        for (const auto& sum : own.replicate_sums) limb = std::ranges::copy(sum.limbs(), limb).out;
        std::ranges::copy(own.extremes, &extremes(i, 0));
        std::ranges::copy(own.extreme_scenarios, &scenarios(i, 0));
        if (summary.layout.keeps_values) values.append(to_array(own.values));
        if (summary.layout.binnings.empty()) continue;
        bins.append(py::make_tuple(own.first_bin, counts_array(own.bins)));
        around_atoms.append(pairs_array(own.around_atoms));
    }
    for (const auto& first : summary.failures) failures.append(counts_array(first));
    py::dict fields;
    fields["statuses"] = counts_array(summary.statuses);
    fields["failures"] = failures;
    fields["misses"] = pairs_array(summary.misses);
    fields["counts"] = to_array(counts);
    fields["limbs"] = to_array(sums).reshape({outputs, 2 + copies, limbs});
    fields["extremes"] = to_array(extremes);
    fields["extreme_scenarios"] = to_array(scenarios);
    fields["bins"] = bins;
    fields["around_atoms"] = around_atoms;
    fields["values"] = values;
    return fields;
}

void register_sampler(py::module_& module) {
    py::class_<Sampler>(module, "Sampler")
        .def(py::init([](const std::string& generator, const Array<std::uint64_t>& words,
                         const Array<std::uint64_t>& shifts, const Array<double>& rows,
                         std::vector<int> mixed, const Array<double>& weights) {
            std::vector<studies::Distribution> distributions;
            for (py::ssize_t i = 0; i < rows.shape(0); ++i)
                distributions.push_back(distribution_from({rows.data(i, 4) - 4, 5}));
            return Sampler(points_from(generator, words, shifts), std::move(distributions),
                           {std::move(mixed), to_matrix(weights)});
        }))
        .def("draw", [](const Sampler& sampler, std::uint64_t first, std::size_t count, int threads) {
            // Rows that are a power of two apart would share the sets of the cache.
            const std::size_t stride = (count + 7) / 8 * 8 | 8;
            Array<double> memory(static_cast<py::ssize_t>(sampler.inputs() * stride));
            double* values = memory.mutable_data();
            without_gil([&] { sampler.draw(first, count, values, stride, threads); });
            return LooseRows({sampler.inputs(), count}, {stride * sizeof(double), sizeof(double)}, values,
                             memory);
        });
    module.def("quantiles", [](const std::array<double, 5>& row, std::vector<double> values) {
        studies::to_quantiles(distribution_from(row), values);
        return to_array(values);
    });
}

}  // namespace

void register_studies(py::module_& module) {
    module.attr("TILE") = studies::tile;
    module.attr("REPLICATES") = studies::replicates;
    register_sampler(module);
    py::class_<Summary>(module, "Summary")
        .def(py::init([](py::handle layout) { return Summary(summary_layout_from(layout)); }))
        .def("add",
             [](Summary& summary, const LooseRows& values, const Array<std::uint8_t>& statuses,
                std::uint64_t first, int threads) {
                 const std::size_t stride = stride_of(values);
                 if (statuses.size() != values.shape(1)) throw InputError("", "each scenario needs a status");
                 const studies::Results results{values.data(), static_cast<std::size_t>(values.shape(0)),
                                                stride,        statuses.data(),
                                                first,         static_cast<std::size_t>(statuses.size())};
                 without_gil([&] { summary.add(results, threads); });
             })
        .def("fields", fields_of);
    // The arrays of `inputs` only say which parameters are drawn.
    module.def("sample_ratings",
               [](Model& model, const py::dict& inputs, const Array<int>& outputs,
                  const py::function& as_array, const Sampler& sampler, py::handle layout,
                  std::uint64_t first, std::uint64_t count, int threads, const py::object& progress) {
                   const auto sweep = prepared(model, SweepCall(model, inputs, outputs, as_array).layout);
                   const studies::SummaryLayout what = summary_layout_from(layout);
                   const std::vector<Summary> summaries = without_gil([&] {
                       return studies::sample_ratings(*sweep, sampler, what, first, count, threads,
                                                      python_poll(progress));
                   });
                   py::list found;
                   for (const Summary& summary : summaries) found.append(fields_of(summary));
                   return found;
               });
    // One thread, since a tie between two streams' misses may hang on the scenario before.
    module.def("sweep_misses",
               [](Model& model, const py::dict& inputs, const py::function& as_array, py::handle solver) {
                   const SweepCall call(model, inputs, Array<int>(0), as_array);
                   const Backend backend = python_backend(solver);
                   Matrix<double> misses(static_cast<int>(call.count), count_of(model.network.streams));
                   without_gil([&] {
                       sweep_shortfall(model.network, call.layout, call.columns, call.count, backend, 1,
                                       python_poll(), &misses);
                   });
                   return to_array(misses);
               });
    module.def("contrasts", [](const LooseRows& a, const LooseRows& b, const LooseRows& mixed,
                               const std::vector<double>& centres) {
        for (const LooseRows* array : {&a, &b, &mixed})
            if (std::cmp_not_equal(array->shape(0), centres.size()) || array->shape(1) != a.shape(1))
                throw InputError("", "the results differ in shape");
        std::vector<studies::Contrasts> sums(centres.size());
        for (std::size_t i = 0; i < sums.size(); ++i)
            studies::add_contrasts(a.data() + i * stride_of(a), b.data() + i * stride_of(b),
                                   mixed.data() + i * stride_of(mixed), a.shape(1), centres[i], sums[i]);
        return Array<double>({count_of(sums), 4, studies::replicates},
                             reinterpret_cast<const double*>(sums.data()));
    });
}

}  // namespace henkit::bindings
