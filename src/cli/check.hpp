#pragma once

#include <filesystem>

namespace m2m::cli {

/// Prints what a valid configuration would ask of each bus. Throws UsageError.
void check(const std::filesystem::path& config_file);

}  // namespace m2m::cli
