#include "devices/emmod201/logger_reader.hpp"

#include <algorithm>

#include "base/lookup.hpp"

namespace m2m::devices::emmod201 {

void LoggerReader::restart() {
    current_.reset();
    round_.reset();
}

/// Whether the data may have moved since the last request, so that what was read no longer fits together.
bool LoggerReader::stale(Instant now) const {
    constexpr Duration minute = std::chrono::minutes{1};
    // A logger that was not full may have filled at once, and then shifts one interval later.
    const auto interval = round_ ? std::max<Duration>(round_->start().setup.interval, minute) : minute;
    const auto& status = current_->status;
    const bool may_shift = status.endless() && (status.full || now - current_->at >= interval);
    const auto timeout = may_shift ? options_.hold * 9 / 10 : minute;
    return now - last_request_ >= timeout;
}

modbus::Result<LogProgress> LoggerReader::step(const Access& access, const records::Cursors& cursors) {
    const auto cursor = lookup(cursors, log_name);
    if (current_ && (current_->cursor != cursor || stale(access.steady()))) {
        restart();
    }
    auto result = !current_ ? read_status(access, cursor) : round_ ? read_data(access) : read_setup(access);
    if (!result || !result->more) {
        restart();
    }
    return result;
}

modbus::Result<LogProgress> LoggerReader::read_status(const Access& access, const std::optional<std::string>& cursor) {
    const auto now = access.steady();
    if (caught_up_ && caught_up_->cursor != cursor) {
        caught_up_.reset();
    }
    if (now >= rest_until_ || cursor != attempted_) {
        attempts_ = 0;
    }
    if (now < rest_until_ && caught_up_) {
        return LogProgress{};
    }
    // A round that broke off begins again at once, but not so often that the logger stands still for ever. The fault
    // keeps a command from clearing what is unread.
    if (attempts_ >= max_attempts) {
        return modbus::Fault{.kind = modbus::FaultKind::refused,
                             .message = "the logger could not be read to its end, and gets a few seconds of rest",
                             .sent = false};
    }
    ++attempts_;
    attempted_ = cursor;
    const auto words = access.read(status_address, status_registers);
    if (!words) {
        return words.fault();
    }
    last_request_ = now;
    current_ = StatusReading{now, records::record_time(access.utc()), decode_status(*words), cursor};
    // Only a shifting logger can take a data set without showing it here.
    if (caught_up_ && caught_up_->status == current_->status && !current_->status.shifting()) {
        caught_up_ = current_;
        return LogProgress{};
    }
    return LogProgress{.more = true};
}

modbus::Result<LogProgress> LoggerReader::read_setup(const Access& access) {
    const auto words = access.read(setup_address, setup_registers(options_.a230));
    if (!words) {
        return words.fault();
    }
    const auto setup = decode_setup(*words);
    const auto& status = current_->status;
    const auto columns = setup.columns.count();
    if (columns == 0) {
        caught_up_ = current_;
        return LogProgress{};
    }
    if (status.values > max_values || status.values % columns != 0) {
        fault_.report(
            fmt::format("device \"{}\": its logger's values do not make whole data sets of {} columns, so "
                        "they are not read; clear_load_profile starts it afresh",
                        options_.device, columns));
        return LogProgress{};
    }
    fault_.clear();
    if (status.stopped()) {
        log::warning("device \"{}\": its logger is full and has stopped; clear it, or set logger_mode to endless",
                     options_.device);
    }

    RoundStart start{current_->time, status, setup, current_->cursor, options_.backfill, access.max_registers};
    if (caught_up_) {
        start.previous = {std::chrono::ceil<Duration>(current_->at - caught_up_->at), caught_up_->status.full,
                          caught_up_->uniform};
    }
    round_.emplace(std::move(start));
    return LogProgress{.more = true};
}

modbus::Result<LogProgress> LoggerReader::read_data(const Access& access) {
    if (const auto sets = round_->wanted()) {
        const auto width = round_->start().setup.columns.registers();
        const auto sent = access.steady();
        const auto words = access.read(static_cast<std::uint32_t>(data_address + sets->first * width),
                                       static_cast<std::uint32_t>(sets->count * width));
        const auto answered = access.steady();
        if (current_->status.shifting()) {
            // Each read of the data, even one whose reply is lost, keeps new data sets out for the length of the hold.
            // The next round waits for that to end.
            rest_until_ = answered + options_.hold * 12 / 10;
        }
        if (!words) {
            return words.fault();
        }
        if (stale(answered)) {
            return LogProgress{};
        }
        last_request_ = sent;
        round_->put(*sets, *words);
    }
    if (round_->wanted()) {
        return LogProgress{.more = true};
    }

    auto batch = round_->take();
    if (!batch.cursors.empty()) {
        current_->cursor = batch.cursors.begin()->second;
    }
    if (round_->finished()) {
        current_->uniform = round_->uniform();
        caught_up_ = current_;
    }
    return LogProgress{std::move(batch), !round_->finished()};
}

}  // namespace m2m::devices::emmod201
