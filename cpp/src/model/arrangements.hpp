#pragma once

#include <array>
#include <string_view>

namespace henkit {

/// In the order of `Arrangement`.
inline constexpr std::array<std::string_view, 10> arrangement_names{"counterflow",
                                                                    "parallel",
                                                                    "crossflow",
                                                                    "crossflow_mixed",
                                                                    "crossflow_cmin_mixed",
                                                                    "crossflow_cmax_mixed",
                                                                    "crossflow_hot_mixed",
                                                                    "crossflow_cold_mixed",
                                                                    "shell_and_tube",
                                                                    "arithmetic"};

}  // namespace henkit
