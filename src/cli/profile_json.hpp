#pragma once

#include "records/record_deriver.hpp"

namespace m2m::cli {

/// Everything that the profile expands to, in the words and addresses of docs/profiles.md.
std::string profile_as_json(const profile::Profile& profile, std::span<const records::LogDescription> logs);

}  // namespace m2m::cli
