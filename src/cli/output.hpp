#pragma once

#include <exception>
#include <string>
#include <string_view>
#include <vector>

#include "base/register_table.hpp"

namespace m2m::cli {

/// The reader of standard output has closed it, as `head` does. That is not a failure.
struct OutputClosed : std::exception {};

/// To standard output, at once. Throws OutputClosed, or std::system_error if the text was lost.
void print(std::string_view text);
/// A line on standard error.
void print_error(std::string_view message);

/// Text in aligned columns.
class Columns {
public:
    /// A letter for each column: l to align it left, r to align it right.
    explicit Columns(std::string alignment) : alignment_(std::move(alignment)) {}

    /// Control characters, which a meter's strings may hold, become spaces.
    void add(std::vector<std::string> cells);
    std::string text(std::string_view indent = "") const;

private:
    std::string alignment_;
    std::vector<std::vector<std::string>> rows_;
};

/// 1000..1089, as the manual prints it.
std::string printed_range(const Span& span, int address_base);

/// 1 point, 2 points.
std::string count_of(std::size_t count, std::string_view noun, std::string_view plural_ending = "s");

}  // namespace m2m::cli
