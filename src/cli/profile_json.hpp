#pragma once

#include "base/json_writer.hpp"
#include "records/record_deriver.hpp"

namespace m2m::cli {

/// Everything that the profile expands to, in the words and addresses of docs/profiles.md.
std::string profile_as_json(const profile::Profile& profile, std::span<const records::LogDescription> logs);

/// Adds the members `evidence` and `traps` to an open object.
void write_evidence(JsonWriter& json, const profile::Profile& profile);

}  // namespace m2m::cli
