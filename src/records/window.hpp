#pragma once

#include "records/changes.hpp"

namespace m2m::records {

/// Sums up the readings of one group over periods that are aligned to the clock.
class Window {
public:
    /// `interval` is how often the group is read. Its points must outlive the window.
    Window(const profile::Group& group, Duration period, Duration interval);

    void observe(const profile::Reading& reading, Derived& derived);
    /// Closes the window if it has ended, or if the clock was set back to before its start.
    void advance(Time time, Derived& derived);
    void close(Derived& derived);

private:
    struct Summary {
        double min = 0;
        double max = 0;
        double sum = 0;
        std::uint32_t count = 0;
        bool single = false;      ///< The values are floats and are printed as floats.
        bool not_number = false;  ///< The point is a flag, a text or a time.
    };

    std::vector<const profile::Point*> points_;
    std::vector<Summary> summaries_;
    Duration period_;
    Duration longest_silence_;
    Time start_;
    Time last_sample_;
    std::int64_t samples_ = 0;
    bool partial_ = false;
};

}  // namespace m2m::records
