#pragma once

#include <future>

#include "profile/point.hpp"

// How a profile's meters are told from others. The keys are in docs/profiles.md.
namespace m2m::profile {

/// One thing that a meter's reply must show.
struct Check {
    /// The request whose reply holds the values. It is empty for function 17.
    Span request;
    /// The first of `count` values that follow each other.
    Encoding encoding;
    std::uint32_t count = 1;
    bool refused = false;
    // A value passes if it is any of these. If there are none, each value passes.
    std::vector<double> numbers;
    std::vector<std::string> patterns;  ///< These are in lower case.
    std::optional<Range> range;

    /// For function 17, each element of `reply` is a byte.
    bool accepts(const std::vector<std::uint16_t>& reply) const;
};

/// A meter fits a rule if it passes all of the checks.
struct Rule {
    std::vector<Check> checks;
    std::vector<std::string> profiles;  ///< There are several if the rule cannot tell them apart.
    std::string model;                  ///< It begins with the vendor.
    std::string note;
    bool weak = false;       ///< Another kind of meter could pass too.
    bool inherited = false;  ///< It belongs to a profile that this one extends.
};

struct FactorySettings {
    std::vector<std::uint8_t> units;
    int baud = 0;  ///< It is zero if it is not known.
    std::string framing;
};

/// The part of a profile that can be loaded without its points.
struct Recognition {
    /// The profile's name, and then the names of those that it extends.
    std::vector<std::string> lineage;
    std::size_t family = 0;  ///< Profiles that come from one file, directly or through `extends`, have the same.
    std::vector<Rule> rules;
    /// Patterns for other profiles, whose meters this profile reads correctly too.
    std::vector<std::string> also_reads;
    FactorySettings factory;

    const std::string& name() const { return lineage.front(); }
    bool is_related_to(const Recognition& other) const { return family == other.family; }
};

/// Those of all profiles in a catalog. They are loaded by the first get(), which each thread calls on its own copy.
using Recognitions = std::shared_future<std::vector<Recognition>>;

}  // namespace m2m::profile
