#pragma once

#include <memory>

#include "modbus/link.hpp"
#include "profile/layout.hpp"
#include "records/record_deriver.hpp"

namespace m2m::devices {

class Meter;

/// What one step of reading a meter's logs brought.
struct LogProgress {
    records::Batch batch;
    bool more = false;              ///< this round is not finished: entries are unread, or it is not yet known
    bool settings_changed = false;  ///< an entry says so; the device's set-up are read again
};

/// What a family of meters needs beyond its profile. One instance serves one device, and is made anew whenever the
/// device's set-up change or it returns from an outage.
class Adapter {
public:
    virtual ~Adapter() = default;

    /// Identity that is in no register.
    virtual modbus::Result<Fields> identify(Meter& /*meter*/) { return Fields{}; }

    /// Runs before a group is read. False: the meter has nothing for it just now, and every point is null.
    virtual modbus::Result<bool> prepare(Meter& /*meter*/, const profile::Group& /*group*/) { return true; }

    /// Whether the group and read_logs() share something in the meter. No step of the one then comes between two
    /// requests of the group, and restart_logs() follows it.
    virtual bool conflicts_with_logs(std::string_view /*group*/) const { return false; }

    /// The logs that read_logs() writes.
    virtual std::vector<records::LogDescription> logs() const { return {}; }

    /// One step, of one request where that is possible: polls and commands run between two steps. `cursors` are
    /// the stored ones, and the only truth about what has been read; a batch that could not be stored leaves them.
    virtual modbus::Result<LogProgress> read_logs(Meter& /*meter*/, const records::Cursors& /*cursors*/) {
        return LogProgress{};
    }

    /// The logs that the last round left unread, though no request of it need have failed.
    virtual std::vector<std::string> skipped_logs() const { return {}; }

    /// Forget what this round has learnt so far: a command ran, a request failed or a batch was not stored.
    virtual void restart_logs() {}
};

/// The adapter that the profile names, or the plain one.
std::unique_ptr<Adapter> make_adapter(const profile::Profile& profile);

// Each is defined in its family's folder.
std::unique_ptr<Adapter> make_pem735_adapter();
std::unique_ptr<Adapter> make_dm5000_adapter();
std::unique_ptr<Adapter> make_emmod201_adapter();

}  // namespace m2m::devices
