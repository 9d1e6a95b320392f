#pragma once

#include <string>
#include <string_view>

namespace m2m::document {

/// Fills in ${NAME} and ${NAME:-default}; $${ stands for ${ itself. What a variable holds is not expanded again.
/// Throws UsageError, with no place, and without quoting the text.
std::string expand_environment(std::string_view text);

}  // namespace m2m::document
