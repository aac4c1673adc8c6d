#include "bindings.hpp"
#include "henkit/synthesis/relaxation.hpp"
#include "henkit/synthesis/search.hpp"

namespace henkit::bindings {
namespace {

/// Reads henkit.synthesis.superstructure.Superstructure.
Superstructure superstructure_of(py::handle from) {
    const auto table = [&](const char* key) { return from.attr(key).cast<Array<double>>(); };
    const auto flag = [&](const char* key) { return from.attr(key).cast<bool>(); };
    Superstructure problem;
    const auto streams = table("kinds"), weights = table("weights"), conditions = table("conditions"),
               contacts = table("contacts"), rules = table("rules"), laws = table("laws");
    const int count = static_cast<int>(streams.shape(0));
    for (int s = 0; s < count; ++s)
        problem.streams.push_back({streams.at(s, 0) == 0 ? Side::hot : Side::cold,
                                   static_cast<Superstructure::Role>(streams.at(s, 1)), streams.at(s, 2)});
    const double *condition = conditions.data(), *contact = contacts.data();
    for (double weight : to_span(weights)) {
        auto& period = problem.periods.emplace_back(Superstructure::Period{weight, {}, {count, count}});
        for (int s = 0; s < count; ++s) {
            period.streams.push_back({condition[0], condition[1], condition[2], condition[3], condition[4]});
            condition += 5;
        }
        for (auto& entry : period.contacts.entries) {
            entry = {{contact[0], contact[1]}, contact[2]};
            contact += 3;
        }
    }
    using Curved = std::tuple<int, int, Fluid, double, double>;
    for (auto& [period, stream, fluid, supply, target] : from.attr("curves").cast<std::vector<Curved>>())
        problem.periods.at(period).streams.at(stream).curved = std::make_shared<Superstructure::Enthalpies>(
            Superstructure::Enthalpies{std::move(fluid), supply, target});
    problem.rules = {count, count};
    for (int i = 0; i < count * count; ++i)
        problem.rules.entries[i] = static_cast<Superstructure::Rule>(rules.data()[i]);
    const double* law = laws.data();
    for (auto* cost : {&problem.area_cost, &problem.utility_cost, &problem.tray_cost}) {
        *cost = {law[0], law[1], law[2]};
        law += 3;
    }
    problem.stages = from.attr("stages").cast<int>();
    problem.max_pairs = from.attr("max_pairs").cast<int>();
    problem.splits = flag("splits");
    problem.isothermal = flag("isothermal");
    problem.fixed_settings = flag("fixed_settings");
    problem.with_areas = flag("with_areas");
    problem.with_trays = flag("with_trays");
    problem.mean = static_cast<Mean>(from.attr("mean").cast<int>());
    problem.max_hot_utility = from.attr("max_hot_utility").cast<double>();
    return problem;
}

/// The cost; the units with their sizes; their services by period; the solvents' flows; what is missed.
py::tuple design_to_python(const Design& design, int periods) {
    Matrix<double> units(0, 7), services(0, 8 * periods);
    for (const auto& [unit, size, cost, ua, served] : design.units) {
        units.entries.insert(units.entries.end(), {1.0 * unit.stage, 1.0 * unit.hot, 1.0 * unit.cold,
                                                   1.0 * unit.trays, size, cost, ua});
        for (const Design::Service& service : served)
            services.entries.insert(
                services.entries.end(),
                {service.duty, service.hot_in, service.hot_out, service.cold_in, service.cold_out,
                 service.hot_share, service.cold_share, service.bypass});
        ++units.rows;
        ++services.rows;
    }
    return py::make_tuple(design.valid() ? design.cost : Superstructure::unlimited, to_array(units),
                          to_array(services), to_array(design.flows), design.short_streams,
                          design.over_limit);
}

}  // namespace

void register_synthesis(py::module_& module) {
    using Release = py::call_guard<py::gil_scoped_release>;
    py::class_<StructureSearch>(module, "StructureSearch")
        .def(py::init([](py::handle problem, std::uint64_t seed) {
            return std::make_unique<StructureSearch>(superstructure_of(problem), seed);
        }))
        .def("run", &StructureSearch::run, Release())
        .def("stop", &StructureSearch::stop)
        .def("may_meet",
             [](const StructureSearch& search) {
                 std::vector<bool> pairs;
                 for (int hot = 0; hot < search.problem().size(); ++hot)
                     for (int cold = 0; cold < search.problem().size(); ++cold)
                         pairs.push_back(search.problem().may_meet(hot, cold));
                 return pairs;
             })
        .def(
            "inherit",
            [](StructureSearch& search, const StructureSearch& other) {
                search.offer(other.best().structure());
            },
            Release())
        .def("state",
             [](const StructureSearch& search) {
                 return py::make_tuple(search.lowest_cost(), search.steps());
             })
        .def("best", [](const StructureSearch& search) {
            return design_to_python(search.best(), count_of(search.problem().periods));
        });
    py::class_<Relaxation>(module, "Relaxation")
        .def(py::init([](const StructureSearch& search) {
                 auto relaxation = std::make_unique<Relaxation>(search.problem());
                 relaxation->refine(search.best());
                 return relaxation;
             }),
             py::keep_alive<1, 2>())
        .def("build",
             [](Relaxation& relaxation, double scale) {
                 std::vector<int> integers;
                 const py::object lp = lp_to_python(relaxation.build(scale, integers));
                 return py::make_tuple(lp, to_array(integers));
             })
        .def("refine", [](Relaxation& relaxation, StructureSearch& search, const Array<double>& solution,
                          double error) {
            bool refined = false;
            without_gil([&] { search.offer(relaxation.refine(to_span(solution), error, refined)); });
            return refined;
        });
}

}  // namespace henkit::bindings
