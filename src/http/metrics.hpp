#pragma once

#include "http/status.hpp"

namespace m2m::http {

/// The status in Prometheus's text format; with `readings`, the meters' values too.
std::string metrics_text(const Status& status, bool readings);

}  // namespace m2m::http
