#pragma once

#include <span>
#include <string>
#include <string_view>

#include "base/register_table.hpp"

// Registers under every type and order, for people who write a profile.
namespace m2m::cli {

/// Throws UsageError.
Table parse_raw_table(std::string_view table);

/// FIRST..LAST as the manual prints them; a lone address stands for four registers, or one bit. Throws UsageError.
Span parse_raw_span(std::string_view range, Table table, int address_base, unsigned max_registers);

std::string raw_as_json(const Span& span, int address_base, std::span<const std::uint16_t> words);
std::string raw_as_table(const Span& span, int address_base, std::span<const std::uint16_t> words);

}  // namespace m2m::cli
