#pragma once

#include <memory>
#include <span>
#include <string_view>

#include "profile/profile.hpp"
#include "profile/read_plan.hpp"

namespace m2m::profile {

/// Points that are read together, and the requests that bring them.
struct Group {
    /// Where a point's registers arrive: offsets into the replies to `reads`, laid end to end.
    struct Source {
        const Point* point = nullptr;
        std::int32_t words = -1;  ///< -1 for a sum, and for a point that the device refuses
        std::int32_t remainder = -1;
        std::int32_t null_with = -1;  ///< index of another source
        std::vector<std::int32_t> summands;
    };

    std::string name;
    std::vector<const Point*> points;  ///< what is published, in the profile's order
    std::vector<Span> reads;
    /// One for each of `points`, then those that are read only because one of them needs it.
    std::vector<Source> sources;
    /// Indices of reads to make again at the end: they hold a counter whose remainder came in another request.
    std::vector<std::size_t> rereads;
    /// Indices of the sources that other points use as their exponent. They are read with the group, to be as fresh.
    std::vector<std::int32_t> exponents;

    /// The point's place in `points`.
    std::optional<std::size_t> index_of(std::string_view point) const;
};

/// Which points a user wants; patterns with `*`. An empty `include` means all.
struct Selection {
    std::vector<std::string> include;
    std::vector<std::string> exclude;

    bool takes(std::string_view point) const;
    bool operator==(const Selection&) const = default;
};

/// A profile as it applies to one device: the points and commands of its model and wiring. Immutable.
class Layout {
public:
    /// `refused` are registers that this device will not give, whatever the profile says; their points are null.
    /// An empty one is a place that no read may cross.
    Layout(std::shared_ptr<const Profile> profile, Setup setup, const Selection& selection = {},
           const std::vector<Span>& refused = {}, ReadTuning tuning = {});

    const Profile& profile() const { return *profile_; }
    const Setup& setup() const { return setup_; }
    const ReadLimits& limits() const { return limits_; }
    const ReadTuning& tuning() const { return tuning_; }

    /// The state groups that have a selected point.
    const std::vector<Group>& groups() const { return groups_; }
    const Group* find_group(std::string_view name) const;

    /// Every point that the device has, selected or not, sorted by name.
    const std::vector<const Point*>& points() const { return points_; }
    const Point* find_point(std::string_view name) const;

    const std::vector<const Command*>& commands() const { return commands_; }
    const Command* find_command(std::string_view name) const;

    /// Plans the reading of any of the device's points.
    Group make_group(std::string name, std::vector<const Point*> points) const;

    /// The points that hold the device's set-up values.
    const Group& setup_group() const { return setup_group_; }

private:
    std::shared_ptr<const Profile> profile_;
    Setup setup_;
    ReadTuning tuning_;
    ReadLimits limits_;
    std::vector<const Point*> points_;
    std::vector<const Command*> commands_;
    std::vector<Group> groups_;
    Group setup_group_;
};

/// A layout that all devices with the same profile, set-up, selection and tuning share. Safe for any thread.
std::shared_ptr<const Layout> shared_layout(const std::shared_ptr<const Profile>& profile, const Setup& setup,
                                            const Selection& selection, const std::vector<Span>& refused,
                                            ReadTuning tuning = {});

/// The registers of the longest value outside the identity. With shorter reads, that value would always be null.
std::uint16_t longest_value(const Profile& profile);

/// The points and options that decide a profile's layout: those that a `when`, an `exponent` or a ratio names.
std::vector<std::string> setup_names(const Profile& profile);

/// The set-up of a device that cannot be asked: `options`, then each option's default, then each point's `initial`.
Setup assumed_setup(const Profile& profile, Setup options = {});

}  // namespace m2m::profile
