#pragma once

#include <array>

#include "devices/meter.hpp"

namespace m2m::polling {

/// Finds signs of a wrong installation in the readings of one group, and reports them as the device's problems.
/// It never changes a value.
class ReadingHints {
public:
    void observe(const devices::Meter& meter, const profile::Reading& reading);

private:
    struct Phase {
        std::optional<std::size_t> power;
        Duration exported{};  ///< This counts only the time in which the other phases imported.
    };
    /// The time of an extreme.
    struct Stamp {
        std::size_t index = 0;
        std::optional<Time> last;
    };

    void look_up_points(const devices::Meter& meter, const profile::Group& group);
    void check_rotation(Problems& problems, const profile::Reading& reading, Duration elapsed);
    void check_directions(Problems& problems, const profile::Reading& reading, Duration elapsed);
    void check_stamps(const devices::Meter& meter, const profile::Reading& reading);

    std::shared_ptr<const profile::Layout> layout_;
    std::optional<std::size_t> rotation_;
    Duration anticlockwise_{};
    std::array<Phase, 3> phases_;
    std::vector<Stamp> stamps_;
    Instant last_reading_;
};

}  // namespace m2m::polling
