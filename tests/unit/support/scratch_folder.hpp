#pragma once

#include <cstdlib>
#include <filesystem>

#include "support/catch.hpp"

namespace m2m::testing {

/// A folder that is deleted afterwards.
struct ScratchFolder {
    ScratchFolder() {
        auto name = (std::filesystem::temp_directory_path() / "meter2mqtt-XXXXXX").string();
        REQUIRE(::mkdtemp(name.data()) != nullptr);
        path = name;
    }
    ~ScratchFolder() {
        std::error_code ignored;
        std::filesystem::remove_all(path, ignored);
    }

    std::filesystem::path path;
};

}  // namespace m2m::testing
