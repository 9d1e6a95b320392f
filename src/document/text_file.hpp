#pragma once

#include <filesystem>
#include <string>
#include <string_view>

namespace m2m::document {

constexpr std::size_t max_file_size = std::size_t{4} << 20U;

/// The file's bytes. Throws UsageError, which names the file, if it cannot be read or is too large.
std::string read_file(const std::filesystem::path& file);

/// UTF-8 with LF and no BOM, from what editors save: UTF-8, UTF-16 or Windows-1252, with any line ending.
std::string to_plain_text(std::string_view bytes);

}  // namespace m2m::document
