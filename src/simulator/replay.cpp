#include "simulator/replay.hpp"

#include "document/document.hpp"
#include "document/text_file.hpp"
#include "modbus/result.hpp"
#include "profile/loader/keywords.hpp"

namespace m2m::simulator {

Replay::Replay(const std::filesystem::path& file) {
    document::Mistakes mistakes;
    const document::Document dump{document::read_file(file), file.string(), mistakes};
    for (const auto& read : dump.root().required("read").items()) {
        const auto table = read.required("table").choice<Table>(profile::table_keywords).value_or(Table::holding);
        auto address = read.required("address").integer(0, 0xFFFF).value_or(0);
        for (const auto& word : read.required("words").items()) {
            words_[{table, address++}] = static_cast<std::uint16_t>(word.integer(0, 0xFFFF).value_or(0));
        }
    }
    mistakes.throw_if_any();
}

Bytes Replay::answer(std::span<const std::uint8_t> request) const {
    const auto function = request.front();
    const auto span = function <= 4 ? addressed_by(request) : std::nullopt;
    if (!span) {
        return exception_reply(function, modbus::illegal_function);
    }
    if (span->count == 0 || span->count > (holds_bits(span->table) ? 2000 : 125)) {
        return exception_reply(function, modbus::illegal_value);
    }
    Words words;
    for (std::int64_t address = span->address; address < span->end(); ++address) {
        const auto word = words_.find({span->table, address});
        if (word == words_.end()) {
            return exception_reply(function, modbus::illegal_address);
        }
        words.push_back(word->second);
    }
    Bytes reply{function};
    append_read_data(reply, span->table, words);
    return reply;
}

}  // namespace m2m::simulator
