#pragma once

#include "config/config.hpp"
#include "records/record_deriver.hpp"

namespace m2m::devices {

/// What is known of a device once it has answered. Immutable, so any thread may hold it.
struct Description {
    std::shared_ptr<const config::Device> config;
    std::shared_ptr<const profile::Layout> layout;
    /// `vendor` and `model`, then what the meter tells: `firmware`, `serial_number`, `wiring` and so on.
    Fields identity;
    /// Every log that it may publish on, each once: the meter's own and the bridge's.
    std::vector<records::LogDescription> logs;
};

}  // namespace m2m::devices
