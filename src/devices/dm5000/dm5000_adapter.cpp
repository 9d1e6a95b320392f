#include <map>
#include <utility>

#include "base/log.hpp"
#include "base/lookup.hpp"
#include "devices/dm5000/mean_history.hpp"
#include "devices/meter.hpp"

namespace m2m::devices {
namespace dm5000 {
namespace {

/// Section 4.1: the vendor's products, by the first two bytes of the answer to function 17.
std::optional<std::string> product_name(const modbus::Bytes& id) {
    static const std::map<std::pair<int, int>, std::string> products{
        {{0x01, 0x00}, "VR660"},  {{0x02, 0x00}, "A200R"},  {{0x03, 0x01}, "CAM"},    {{0x04, 0xFF}, "APLUS"},
        {{0x05, 0x00}, "V604s"},  {{0x05, 0x01}, "VB604s"}, {{0x05, 0x02}, "VC604s"}, {{0x05, 0x03}, "VQ604s"},
        {{0x07, 0x00}, "VS30"},   {{0x08, 0x00}, "DM5S"},   {{0x08, 0x01}, "DM5F"},   {{0x0A, 0xFF}, "HW730"},
        {{0x0B, 0xFF}, "AM1000"}, {{0x0C, 0xFF}, "AM2000"}, {{0x0D, 0xFF}, "AM3000"}, {{0x0E, 0xFF}, "PQ3000"},
        {{0x0F, 0xFF}, "PQ5000"}, {{0x10, 0xFF}, "DM5000"}, {{0x11, 0xFF}, "CU3000"}, {{0x12, 0xFF}, "CU5000"},
        {{0x13, 0xFF}, "PQ1000"}};
    return id.size() < 2 ? std::nullopt : lookup(products, std::pair<int, int>{id[0], id[1]});
}

class Dm5000Adapter final : public Adapter {
public:
    modbus::Result<Fields> identify(Meter& meter) override {
        const auto id = meter.link().report_server_id(meter.unit());
        if (!id) {
            return id.fault().kind == modbus::FaultKind::refused ? modbus::Result<Fields>{Fields{}} : id.fault();
        }
        const auto name = product_name(*id);
        if (name != "DM5000") {
            log::warning("device \"{}\" says that it is {}, not a DM5000; check its unit and its profile",
                         meter.config().key, name.value_or("an unknown model"));
        }
        return name ? Fields{{"model", *name}} : Fields{};
    }

    std::vector<records::LogDescription> logs() const override {
        return {{std::string{log_name}, {"data_set", "gap"}}};
    }

    modbus::Result<LogProgress> read_logs(Meter& meter, const records::Cursors& cursors) override {
        const auto words = meter.read_registers(history_address, history_registers);
        if (!words) {
            return words.fault();
        }
        const auto history = decode_history(*words);
        // A read while the meter moves its five rows would look like five new intervals, so it is repeated first.
        confirming_ = !confirming_ && has_no_overlap(cursors, history);
        if (confirming_) {
            return LogProgress{.more = true};
        }

        // A batch that was not stored comes again, and by then its interval is no longer fresh.
        const auto stored = lookup(cursors, log_name);
        const bool watching = stored == expected_cursor_;
        auto batch = follow_history(cursors, history, {utc_now(), watching, meter.config().backfill});
        expected_cursor_ = batch.cursors.empty() ? *stored : batch.cursors.begin()->second;
        return LogProgress{.batch = std::move(batch)};
    }

    void restart_logs() override { confirming_ = false; }

private:
    bool confirming_ = false;
    std::string expected_cursor_;
};

}  // namespace
}  // namespace dm5000

std::unique_ptr<Adapter> make_dm5000_adapter() {
    return std::make_unique<dm5000::Dm5000Adapter>();
}

}  // namespace m2m::devices
