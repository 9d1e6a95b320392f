#pragma once

#include "config/config.hpp"
#include "profile/reading.hpp"

namespace m2m::polling {

/// How a reading is published.
enum class Publication {
    none,
    changes,
    whole,        ///< It is the first, a heartbeat, or was asked for.
    placeholder,  ///< It is all null, and is published only if the broker may hold older values of the group.
};

/// Decides which readings of one group are published.
class ChangeFilter {
public:
    ChangeFilter(std::shared_ptr<const config::Device> device, std::string_view group);

    Publication judge(const std::shared_ptr<const profile::Reading>& reading, Instant now);

    /// The next reading is published whatever it holds.
    void force() { published_.reset(); }

private:
    bool has_moved(const profile::Reading& reading) const;

    std::shared_ptr<const config::Device> device_;
    Duration heartbeat_;
    Duration throttle_{};
    std::vector<const config::Deadband*> deadbands_;  ///< by point; empty if the device has none
    std::shared_ptr<const profile::Reading> published_;
    Instant published_at_;
    Instant whole_at_;
};

}  // namespace m2m::polling
