#include "bindings.hpp"

PYBIND11_MODULE(_core, module) {
    using namespace henkit::bindings;
    module.doc() = "The private kernel of henkit.";
    register_errors();
    register_exchanger(module);
    register_model(module);
    register_format(module);
    register_steady(module);
    register_evaluator(module);
    register_operation(module);
    register_pairing(module);
    register_splits(module);
    register_fitting(module);
    register_studies(module);
    register_flexibility(module);
    register_synthesis(module);
    register_csv(module);
    register_fehe(module);
    register_dynamics(module);
}
