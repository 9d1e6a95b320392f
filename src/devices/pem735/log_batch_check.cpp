#include "devices/pem735/log_batch_check.hpp"

#include <algorithm>

namespace m2m::devices::pem735 {
namespace {

constexpr std::uint64_t pointer_range = 1ULL << 32U;
/// A pointer below the cursor has wrapped if that takes no more entries than this; otherwise its log was cleared.
constexpr std::uint32_t longest_step = 1U << 24U;

bool went_back(const Cursor& cursor, std::uint32_t pointer) {
    const auto last = sequence_of(cursor.count);
    return pointer < last && pointer - last > longest_step;
}

/// A real entry has a date, so it is never all zeros.
bool is_blank(Registers entry) {
    return std::ranges::all_of(entry, [](std::uint16_t word) { return word == 0; });
}

void extend(std::vector<LogBatchCheck::Run>& runs, const LogBatchCheck::Run& run) {
    if (!runs.empty() && runs.back().loss == run.loss) {
        runs.back().last = run.last;
    } else {
        runs.push_back(run);
    }
}

}  // namespace

std::uint64_t Storage::oldest(std::uint64_t head) const {
    if (!ring) {
        return 1;
    }
    std::uint64_t held = depth;
    // The slots start again at the wrap, which cuts the last lap short unless the depth divides 2^32.
    const std::uint64_t since_wrap = sequence_of(head);
    const auto last_lap = pointer_range % depth;
    if (head > pointer_range && since_wrap != 0 && since_wrap < depth && last_lap != 0) {
        held = std::max(since_wrap, last_lap);
    }
    return head > held ? head - held + 1 : 1;
}

LogBatchCheck::LogBatchCheck(const std::optional<Cursor>& cursor, std::uint32_t pointer, const Storage& storage,
                             std::uint64_t most_entries)
    : cursor_(cursor.value_or(Cursor{})), storage_(storage), pointer_(pointer), first_contact_(!cursor) {
    head_ = cursor_.count;
    if (went_back(cursor_, pointer) || storage.depth == 0) {
        return;
    }
    head_ += pointer - sequence_of(cursor_.count);
    if (!storage.ring) {
        // The manual does not say whether the pointer stops with the recorder.
        head_ = std::max(std::min<std::uint64_t>(head_, storage.depth), cursor_.count);
    }
    first_ = std::max(cursor_.count, storage.oldest(head_));
    end_ = std::min(head_ + 1, first_ + most_entries);
}

void LogBatchCheck::backfill_to(std::uint64_t last) {
    first_contact_ = true;
    end_ = std::max(first_, std::min(end_, last + 1));
}

std::uint32_t LogBatchCheck::fingerprint_of(std::uint64_t count) const {
    const auto words = entry(count);
    return fingerprint(words.first(std::min(words.size(), storage_.identifying)));
}

LogBatchCheck::Outcome LogBatchCheck::conclude(std::uint32_t later_pointer) {
    const auto only = [&](Conclusion conclusion) {
        return Outcome{conclusion, {}, cursor_, conclusion == Conclusion::advanced};
    };
    if (went_back(cursor_, pointer_)) {
        return only(went_back(cursor_, later_pointer) ? Conclusion::cleared : Conclusion::inconsistent);
    }
    const auto later = std::min(later_pointer, doubted_pointer_.value_or(later_pointer));
    if (later < pointer_ || later - pointer_ > longest_step) {
        return only(Conclusion::inconsistent);
    }
    if (entries_.empty() || (!storage_.running && std::ranges::any_of(entries_, is_blank))) {
        return only(Conclusion::advanced);
    }

    const auto oldest = std::max(first_, storage_.oldest(head_ + (later - pointer_)));
    if (oldest > first_ && !doubted_pointer_) {
        doubted_pointer_ = later;
        return only(Conclusion::reread_pointer);
    }

    const bool anchored = cursor_.entry && oldest == cursor_.count && !entry(oldest).empty();
    const bool same_entry = anchored && fingerprint_of(oldest) == cursor_.entry;
    const bool other_setup = cursor_.count != 0 && cursor_.setup && cursor_.setup != storage_.setup;
    if ((anchored || other_setup) && !same_entry) {
        return only(Conclusion::replaced);
    }
    // The meter kept its entries through a change of columns, and nothing says which of the unread ones have which.
    return other_setup ? advance(head_ + 1, "setup_changed") : advance(oldest, "overwritten");
}

LogBatchCheck::Outcome LogBatchCheck::advance(std::uint64_t oldest, std::string_view loss) const {
    Outcome outcome{Conclusion::advanced, {}, cursor_, false};
    const auto unread = std::max(cursor_.count + 1, oldest);
    if (unread > cursor_.count + 1 && !first_contact_) {
        outcome.runs.push_back({cursor_.count + 1, unread - 1, loss});
    }
    for (auto count = unread; count < end_; ++count) {
        extend(outcome.runs, {count, count, is_blank(entry(count)) ? "missing" : ""});
    }

    auto& cursor = outcome.cursor;
    cursor.count = std::max(unread, end_) - 1;
    if (cursor.setup && cursor.setup != storage_.setup) {
        cursor.passed = 0;  // Their columns are no longer known.
    }
    cursor.setup = storage_.setup;
    if (cursor.count >= oldest && cursor.count < end_ && !is_blank(entry(cursor.count))) {
        cursor.entry = fingerprint_of(cursor.count);
    } else if (cursor.count != cursor_.count) {
        cursor.entry.reset();
    }
    outcome.finished = cursor.count == head_ && end_ > head_ && (cursor.entry || oldest <= head_);
    return outcome;
}

}  // namespace m2m::devices::pem735
