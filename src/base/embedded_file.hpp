#pragma once

#include <span>
#include <string_view>

namespace m2m {

/// A text file that the build compiled into the executable.
struct EmbeddedFile {
    std::string_view name;
    std::string_view text;
};

}  // namespace m2m
