#pragma once

#include "config/config.hpp"

namespace m2m::http {

/// What a route gives out.
enum class Content { probe, current, history };

/// Whether a request with this Host header, which arrived at `local_address`, may have the content. This keeps a
/// foreign web page from reading the bridge by pointing its own name at it (DNS rebinding).
bool accepts_host(const config::Http& config, Content content, std::string_view header, std::string_view local_address);

}  // namespace m2m::http
