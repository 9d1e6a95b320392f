#pragma once

#include <filesystem>
#include <string>
#include <vector>

namespace m2m::cli {

struct ProfilesOptions {
    std::string name;  ///< empty: list them all
    bool json = false;
};

/// Throws UsageError.
void show_profiles(const std::vector<std::filesystem::path>& folders, const ProfilesOptions& options);

}  // namespace m2m::cli
