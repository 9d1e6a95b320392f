#pragma once

#include <map>

#include "modbus/frames.hpp"

namespace m2m::modbus {

/// Collects the evidence for lasting problems of a line. A single odd frame proves nothing, so each needs several.
class LineProblems {
public:
    /// After this long without a foreign frame, the second master counts as gone.
    static constexpr std::chrono::minutes quiet_time{10};

    explicit LineProblems(const std::string& bus) : problems_("bus \"" + bus + '"') {}

    /// An intact frame came that belongs to no request of this master.
    void on_foreign_frame(Instant now);
    /// A Modbus TCP reply had a mistake in its header, which `fault` explains.
    void on_bad_header(std::uint8_t unit, const Fault& fault, ByteView sent, ByteView received);
    void on_reply(std::uint8_t unit);
    void expire(Instant now);

    std::span<const Problem> all() const { return problems_.all(); }

private:
    Problems problems_;
    int foreign_frames_ = 0;
    Instant last_foreign_frame_;
    std::map<std::uint8_t, int> bad_headers_;  ///< How many each unit has sent in a row.
};

}  // namespace m2m::modbus
