#include "devices/pem735/entry_reader.hpp"

#include <algorithm>
#include <array>

#include "devices/refusal_search.hpp"

namespace m2m::devices::pem735 {
namespace {

constexpr std::uint16_t report_pointer = 140;

modbus::Result<> add_entries(const modbus::Result<modbus::Words>& reply, std::size_t width, LogBatchCheck& check) {
    if (!reply) {
        return reply.fault();
    }
    for (Registers rest = *reply; rest.size() >= width; rest = rest.subspan(width)) {
        const auto entry = rest.first(width);
        check.add({entry.begin(), entry.end()});
    }
    return modbus::Done{};
}

std::uint64_t entries_per_request(const Meter& meter, const Format& format, int overhead) {
    const int fitting = meter.layout()->tuning().max_registers / (format.width + overhead);
    return std::min<std::uint64_t>(format.per_request, std::max(1, fitting));
}

modbus::Result<> read_ring(Meter& meter, const Source& source, const Format& format, LogBatchCheck& check) {
    const auto slot = format.storage.slot_of(check.next());
    const auto entries =
        std::min<std::uint64_t>({check.wanted(), entries_per_request(meter, format, 0), format.storage.depth - slot});
    const auto registers = static_cast<std::uint32_t>(entries) * format.width;
    return add_entries(meter.read_registers(source.address + slot * format.width, registers), format.width, check);
}

}  // namespace

modbus::Result<> EntryReader::read(Meter& meter, const Source& source, const Format& format, LogBatchCheck& check) {
    if (source.kind == Source::Kind::waveform) {
        while (check.wanted() > 0) {
            check.add({1});  // The layout of a recording is not documented; that it exists is all there is to know.
        }
        return modbus::Done{};
    }
    if (source.kind == Source::Kind::report) {
        return read_report(meter, check);
    }
    return format.file != 0 ? read_file(meter, format, check) : read_ring(meter, source, format, check);
}

modbus::Result<> EntryReader::read_file(Meter& meter, const Format& format, LogBatchCheck& check) {
    // In the reply, each record has a header as long as a register.
    const auto entries = std::min<std::uint64_t>(check.wanted(), entries_per_request(meter, format, 1));
    const auto ask = [&](std::uint64_t count) {
        modbus::Words slots;
        for (std::uint64_t index = 0; index < count; ++index) {
            slots.push_back(static_cast<std::uint16_t>(format.storage.slot_of(check.next() + index)));
        }
        return meter.link().read_file_records(meter.unit(), format.file, slots, format.width);
    };
    if (entries == 1 || per_request_ == Records::one) {
        return add_entries(ask(1), format.width, check);
    }
    // The manual describes several records in a request, but its example has one. A meter that takes only one may
    // refuse more, answer the first or stay silent.
    using enum modbus::FaultKind;
    auto reply = ask(entries);
    if (reply) {
        per_request_ = Records::several;
    } else if (const auto kind = reply.fault().kind;
               kind == refused || (per_request_ == Records::untried && (kind == timeout || kind == corrupt))) {
        reply = ask(1);
        per_request_ = reply ? Records::one : per_request_;
    }
    meter.check_log_read(format.width, reply);
    return add_entries(reply, format.width, check);
}

modbus::Result<modbus::Words> EntryReader::read_pointers(Meter& meter) {
    modbus::Words words(pointers_width);
    // The pointers do not depend on each other, so they may come in several requests.
    const auto read_part = [&](std::uint32_t first, std::uint32_t count) -> modbus::Result<> {
        const auto longest = std::max(2U, meter.layout()->tuning().max_registers & ~1U);
        for (auto address = first; address < first + count; address += longest) {
            const auto part = meter.read_registers(address, std::min(longest, first + count - address));
            if (!part) {
                return part.fault();
            }
            std::ranges::copy(*part, words.begin() + (address - pointers_address));
        }
        return modbus::Done{};
    };
    if (!reserved_refused_) {
        const auto all = read_part(pointers_address, pointers_width);
        if (all) {
            return words;
        }
        if (!refuses_addresses(all.fault())) {
            return all.fault();
        }
    }
    for (const auto& [address, count] : {std::pair{82U, 18U}, {108U, 40U}, {150U, 2U}}) {
        if (const auto part = read_part(address, count); !part) {
            return part.fault();
        }
    }
    reserved_refused_ = true;
    return words;
}

modbus::Result<> EntryReader::read_report(Meter& meter, LogBatchCheck& check) {
    const auto number = sequence_of(check.next());
    if (selected_ != number) {
        if (auto written = select_report(meter, number); !written) {
            // The manual does not say exactly how many reports the meter keeps.
            if (written.fault().exception != modbus::illegal_value || check.next() == check.head()) {
                return written;
            }
            report_.clear();
            check.add({});
            return modbus::Done{};
        }
    }

    // The header is read again at the end: another master may have selected another report meanwhile.
    const bool header = check.next_is_anchor() || report_.size() == report_width;
    const auto offset = header ? 0 : static_cast<std::uint32_t>(report_.size());
    const auto whole_values =
        std::max<std::uint32_t>(report_header_width, meter.layout()->limits().max_registers & ~1U);
    const auto reply = meter.read_registers(
        report_address + offset, header ? report_header_width : std::min(whole_values, report_width - offset));
    if (!reply) {
        return reply.fault();
    }
    if (offset == 0 && unsigned_at(*reply, 0) != number) {
        return refusal(
            "register 42000 does not keep the report that was selected; is another program reading reports?");
    }
    if (header) {
        const auto& report = check.next_is_anchor() ? *reply : report_;
        // A report without dates is empty. Its zeros would look like a week that passed every test.
        const bool dated = unsigned_at(report, 2) != 0 || unsigned_at(report, 4) != 0;
        check.add(dated ? report : modbus::Words{});
        report_.clear();
    } else {
        report_.insert(report_.end(), reply->begin(), reply->end());
    }
    return modbus::Done{};
}

modbus::Result<> EntryReader::select_report(Meter& meter, std::uint32_t number) {
    const std::array words{static_cast<std::uint16_t>(number >> 16U), static_cast<std::uint16_t>(number)};
    auto written = meter.write(Table::holding, report_address, words);
    selected_ = written ? std::optional{number} : std::nullopt;
    return written;
}

modbus::Result<bool> EntryReader::select_newest_report(Meter& meter) {
    const auto pointer = meter.read_registers(report_pointer, 2);
    if (!pointer) {
        return pointer.fault();
    }
    const auto newest = unsigned_at(*pointer, 0);
    if (newest == 0) {
        return false;
    }
    if (const auto written = select_report(meter, newest); !written) {
        return written.fault();
    }
    return true;
}

void EntryReader::reset() {
    selected_.reset();
    report_.clear();
}

}  // namespace m2m::devices::pem735
