#pragma once

#include <string_view>

namespace m2m {

std::string_view version();

}  // namespace m2m
