// Four threads share one plan, and each rates the network at another UA: fouling four_streams.json
#include <henkit.h>

#include <cstdio>
#include <future>
#include <memory>
#include <stdexcept>
#include <vector>

static void check(int status) {
    if (status != HENKIT_OK) throw std::runtime_error(henkit_message());
}

/// Calls a function that makes a handle, and owns the handle.
template <class Handle, class Make, class... Arguments>
static auto own(void (*end)(Handle*), Make make, Arguments... arguments) {
    Handle* handle = nullptr;
    check(make(arguments..., &handle));
    return std::unique_ptr<Handle, void (*)(Handle*)>(handle, end);
}

int main(int argc, char** argv) try {
    const char *input = "E1.ua", *output = "C1.outlet";
    const auto network =
        own(henkit_network_free, henkit_network_load, argc > 1 ? argv[1] : "four_streams.json");
    const auto plan = own(henkit_plan_free, henkit_plan_create, network.get(), &input, 1, &output, 1);

    const auto rate = [&](double ua) {
        const auto workspace = own(henkit_workspace_free, henkit_workspace_create, plan.get());
        double outlet = 0;
        check(henkit_rate(workspace.get(), &ua, 1, &outlet, 1));
        return outlet;
    };
    std::vector<std::future<double>> outlets;
    for (double ua : {80, 70, 60, 50}) outlets.push_back(std::async(std::launch::async, rate, ua));
    for (auto& outlet : outlets) std::printf("%s %.12g\n", output, outlet.get());
} catch (const std::exception& error) {
    std::fprintf(stderr, "%s\n", error.what());
    return 1;
}
