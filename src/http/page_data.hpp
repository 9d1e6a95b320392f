#pragma once

#include "http/status.hpp"

namespace m2m::http {

/// The JSON that the status page draws: the whole bridge in brief, and all readings of the device `detailed`, or of
/// the first if there is no such device.
std::string page_data(const Status& status, std::string_view detailed);

}  // namespace m2m::http
