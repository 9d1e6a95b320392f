#pragma once

#include "profile/loader/draft.hpp"

namespace m2m::profile::loader {

/// What all copies of a row have in common: the point without its name, address and references.
struct PointTemplate {
    Point point;
    std::int64_t address = 0;  ///< as printed
    std::int64_t remainder_offset = 0;
    std::optional<Extreme> extreme;  ///< nothing: by name

    struct Stamp {
        Encoding encoding;
        std::int64_t offset = 0;
        bool required = false;
    };
    std::optional<Stamp> time;

    bool writable = false;
    std::optional<std::int64_t> preset_offset;
    bool reset = false;
    std::optional<Range> range;
    std::vector<Range> range_parts;
};

PointTemplate read_point_template(Draft& draft, const Row& row);

std::shared_ptr<const Enumeration> read_enumeration(Draft& draft, const Node& node);

/// The bits of the value that the encoding takes.
int bit_width(const Encoding& encoding);

}  // namespace m2m::profile::loader
