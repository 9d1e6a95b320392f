#pragma once

#include "records/changes.hpp"

namespace m2m::records {

/// Sums up the readings of one group over periods that are aligned to the clock.
class Window {
public:
    /// `interval` is how often the group is read. Its points must outlive the window.
    Window(const profile::Group& group, Duration period, Duration interval);

    void observe(const profile::Reading& reading, Findings& findings);
    /// Closes the window unless `time` lies in it: it has ended, or the clock was stepped out of it.
    void advance(Time time, Findings& findings);
    void close(Findings& findings);

private:
    struct Summary {
        double min = 0;
        double max = 0;
        double sum = 0;
        std::uint32_t count = 0;
        bool single = false;      ///< the values are floats, and print as such
        bool not_number = false;  ///< a flag, a text or a time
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
