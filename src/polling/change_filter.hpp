#pragma once

#include "config/config.hpp"
#include "profile/reading.hpp"

namespace m2m::polling {

/// Decides which readings of one group are published.
class ChangeFilter {
public:
    enum class Verdict {
        withhold,
        changed,
        whole,  ///< the first, a heartbeat, or asked for
    };

    /// The configuration must outlive it.
    ChangeFilter(const config::Device& device, std::string_view group);

    Verdict judge(const std::shared_ptr<const profile::Reading>& reading, Instant now);

    /// The next reading is published whatever it holds.
    void force() { published_.reset(); }

private:
    bool has_moved(const profile::Reading& reading) const;

    const config::Device& device_;
    Duration heartbeat_;
    Duration throttle_{};
    std::vector<const config::Deadband*> deadbands_;  ///< by point; empty if the device has none
    std::shared_ptr<const profile::Reading> published_;
    Instant published_at_;
    Instant whole_at_;
};

}  // namespace m2m::polling
