#include <algorithm>
#include <cmath>
#include <unordered_set>

#include "c_api/handles.hpp"
#include "c_api/pattern.hpp"
#include "henkit/model/exchanger.hpp"
#include "henkit/model/names.hpp"
#include "henkit/steady/evaluator.hpp"
#include "henkit/steady/simd.hpp"

using namespace henkit;
using namespace henkit::c_api;

struct henkit_workspace {
    explicit henkit_workspace(const henkit_plan& plan)
        : model(plan.model), evaluator(model->network, model->plan, plan.inputs.slots, plan.outputs.slots) {}

    std::shared_ptr<const Model> model;
    Evaluator evaluator;
};

namespace {

bool is_pattern(std::string_view text) { return text.find_first_of("*?[") != text.npos; }

/// A name that exists is never read as a pattern.
Selection selection_of(const Network& network, std::span<const char* const> wanted, bool parameters) {
    std::vector<std::string> names;
    std::vector<int> slots;
    std::unordered_set<std::string> seen;
    const auto add = [&](const std::string& name, int slot) {
        if (!seen.insert(name).second) return false;
        names.push_back(name);
        slots.push_back(slot);
        return true;
    };
    for (const char* entry : wanted) {
        const std::string text = text_of(entry, parameters ? "an entry of inputs" : "an entry of outputs");
        if (!is_pattern(text) || slot_of(network, text) != none) {
            if (!add(text, (parameters ? parameter_slot : known_slot)(network, text)))
                throw InputError(text, "is given twice");
            continue;
        }
        const std::size_t dot = text.rfind('.');
        const bool plain_key = dot != text.npos && text.find_first_of("*?[]", dot) == text.npos;
        bool matched = false;
        for (const std::string& name : all_names(network, plain_key ? text.substr(dot + 1) : "")) {
            if (!matches_pattern(entry, name)) continue;
            const int slot = slot_of(network, name);
            if (!parameters || is_parameter(network, slot)) {
                add(name, slot);
                matched = true;
            }
        }
        if (!matched)
            throw InputError(text, parameters ? "matches no parameter" : "matches no parameter or result");
    }
    return {Names(std::move(names)), std::move(slots)};
}

const RatingSweep& sweep_of(const henkit_plan& plan) {
    const std::lock_guard lock(plan.lock);
    const Network& network = plan.model->network;
    if (!plan.sweep)
        plan.sweep.emplace(network, plan.model->plan,
                           SweepLayout{network.parameters, plan.inputs.slots, plan.outputs.slots});
    return *plan.sweep;
}

}  // namespace

int henkit_effectiveness(const char* arrangement, int shells, const double* ntu, const double* ratio,
                         double* effectiveness, size_t count) {
    return guarded(__func__, [&] {
        const auto results = array(effectiveness, count, "effectiveness");
        try {
            henkit::effectiveness(make_law(text_of(arrangement, "arrangement"), shells),
                                  array(ntu, count, "ntu"), array(ratio, count, "ratio"), results);
        } catch (const InputError&) {
            std::ranges::fill(results, std::nan(""));
            throw;
        }
    });
}

int henkit_plan_create(const henkit_network* network, const char* const* inputs, size_t input_count,
                       const char* const* outputs, size_t output_count, henkit_plan** plan) {
    return created(__func__, plan, [&] {
        auto made = std::make_unique<henkit_plan>();
        made->model = required(network, "network").model;
        const Network& net = made->model->network;
        made->inputs = selection_of(net, array(inputs, input_count, "inputs"), true);
        made->outputs = selection_of(net, array(outputs, output_count, "outputs"), false);
        SweepLayout{net.parameters, made->inputs.slots, made->outputs.slots}.check(net);
        return made;
    });
}

void henkit_plan_free(henkit_plan* plan) { delete plan; }

int henkit_plan_inputs(const henkit_plan* plan, const char* const** names, size_t* count) {
    return guarded(__func__, [&] { required(plan, "plan").inputs.names.lend(names, count); });
}

int henkit_plan_outputs(const henkit_plan* plan, const char* const** names, size_t* count) {
    return guarded(__func__, [&] { required(plan, "plan").outputs.names.lend(names, count); });
}

int henkit_sweep(const henkit_plan* plan, int threads, const double* inputs, size_t input_count,
                 double* outputs, size_t output_count, bool* ok, size_t scenarios) {
    return guarded(__func__, [&] {
        const std::size_t varied = required(plan, "plan").inputs.slots.size();
        array(ok, scenarios, "ok");
        array(inputs, input_count, times(varied, scenarios, "inputs"), "inputs");
        array(outputs, output_count, times(plan->outputs.slots.size(), scenarios, "outputs"), "outputs");
        require_threads(threads);
        if (scenarios == 0) return;
        sweep_of(*plan).run(columns_of(inputs, varied, scenarios), scenarios, {outputs, scenarios, ok},
                            threads);
    });
}

int henkit_workspace_create(const henkit_plan* plan, henkit_workspace** workspace) {
    return created(__func__, workspace,
                   [&] { return std::make_unique<henkit_workspace>(required(plan, "plan")); });
}

void henkit_workspace_free(henkit_workspace* workspace) { delete workspace; }

int henkit_rate(henkit_workspace* workspace, const double* inputs, size_t input_count, double* outputs,
                size_t output_count) {
    return guarded(__func__, [&] {
        Evaluator& evaluator = required(workspace, "workspace").evaluator;
        const auto values = array(inputs, input_count, evaluator.input_count(), "inputs");
        evaluator.rate(values, array(outputs, output_count, evaluator.output_count(), "outputs"));
    });
}

int henkit_gains(henkit_workspace* workspace, const double* inputs, size_t input_count, double* outputs,
                 size_t output_count, double* gains, size_t gain_count) {
    return guarded(__func__, [&] {
        Evaluator& evaluator = required(workspace, "workspace").evaluator;
        const auto values = array(inputs, input_count, evaluator.input_count(), "inputs");
        const auto results = array(outputs, output_count, evaluator.output_count(), "outputs");
        evaluator.gains(values, results, array(gains, gain_count, input_count * output_count, "gains"));
    });
}
