#include "modbus/line_problems.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "base/text.hpp"

namespace m2m::modbus {
namespace {

/// Returns true once the same thing has been seen often enough to report it.
bool count_evidence(int& count) {
    constexpr int enough = 3;
    count = std::min(count + 1, enough);
    return count == enough;
}

}  // namespace

void LineProblems::on_foreign_frame(Instant now) {
    last_foreign_frame_ = now;
    if (count_evidence(foreign_frames_)) {
        problems_.raise(
            {"second_master", "",
             "frames arrive that the bridge did not ask for, so a second master uses this line. Its replies "
             "can pass for the bridge's own and give wrong values. Stop the other master, or put both "
             "behind a Modbus TCP gateway that keeps its clients apart"});
    }
}

void LineProblems::on_bad_header(std::uint8_t unit, const Fault& fault, ByteView sent, ByteView received) {
    // These are the header, the function and the byte count.
    const ByteView head = received.first(std::min<std::size_t>(received.size(), 9));
    if (count_evidence(bad_headers_[unit])) {
        problems_.raise({"bad_header", fmt::format("unit {}", unit),
                         fmt::format("{}. The bridge sent {}, and received {} bytes that begin {}", fault.message,
                                     to_hex(sent), received.size(), to_hex(head))});
    }
}

void LineProblems::on_reply(std::uint8_t unit) {
    if (bad_headers_.erase(unit) != 0) {
        problems_.clear("bad_header", fmt::format("unit {}", unit));
    }
}

void LineProblems::expire(Instant now) {
    if (foreign_frames_ != 0 && now - last_foreign_frame_ > quiet_time) {
        foreign_frames_ = 0;
        problems_.clear("second_master");
    }
}

}  // namespace m2m::modbus
