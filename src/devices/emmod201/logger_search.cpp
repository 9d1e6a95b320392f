#include "devices/emmod201/logger_search.hpp"

#include <algorithm>

namespace m2m::devices::emmod201 {
namespace {

/// Whether the checkpoint lies `shift` places nearer to the start than it did, or the data set that is needed to tell.
std::variant<bool, std::size_t> lies_at(const Image& image, const Checkpoint& checkpoint, std::size_t shift) {
    const auto last = checkpoint.position - 1 - shift;
    const auto mark = last - checkpoint.repeats;
    const auto visible = std::min(checkpoint.pattern.size(), mark + 1);
    for (std::size_t back = 0; back <= visible; ++back) {
        // The end of the run first, then the pattern from its newest set.
        const auto set = back == 0 ? last : mark + 1 - back;
        const auto found = image.at(set);
        if (!found) {
            return set;
        }
        if (*found != checkpoint.pattern[checkpoint.pattern.size() - std::max<std::size_t>(back, 1)]) {
            return false;
        }
    }
    return true;
}

/// The number of shifts, from zero, at which the checkpoint could still be recognised.
std::size_t provable_shifts(const Checkpoint& checkpoint, const SearchHints& known) {
    if (checkpoint.position == 0) {
        return 0;
    }
    if (!known.full) {
        return 1;
    }
    // The change must still be in the logger: a run of identical sets looks the same wherever it is cut.
    return checkpoint.pattern.size() < 2 ? (known.unmoved ? 1 : 0) : checkpoint.position - 1 - checkpoint.repeats;
}

Checkpoint moved(Checkpoint checkpoint, std::size_t shift) {
    checkpoint.position -= shift;
    return checkpoint;
}

/// The checkpoint is gone from a full logger. Leading sets like its last one may have been recorded, so they are passed
/// over.
SearchResult after_lost_checkpoint(const Image& image, const Checkpoint& checkpoint, const SearchHints& known) {
    const auto end = std::min(checkpoint.position, image.size());
    auto set = std::size_t{0};
    if (known.was_uniform && end == image.size()) {
        // So little time has passed that one read from the end reaches back into the run.
        const auto tail = image.read_forwards(end - std::min(end, image.sets_per_read()));
        if (!image.at(tail.first)) {
            return tail;
        }
        set = image.at(tail.first) == checkpoint.pattern.back() ? tail.first : 0;
    }
    for (; set < end; ++set) {
        if (!image.at(set)) {
            return image.read_forwards(set);
        }
        if (image.at(set) != checkpoint.pattern.back()) {
            break;
        }
    }
    if (set == 0) {
        return Resume{.discontinuity = Discontinuity::overwritten};
    }
    return Resume{{set, {checkpoint.pattern.back()}, set - 1}, Discontinuity::identical};
}

}  // namespace

Image::Image(std::size_t size, std::size_t width, std::size_t max_registers)
    : width_(width),
      sets_per_read_(std::max<std::size_t>(1, std::min(max_registers, max_read) / width)),
      words_(size * width),
      prints_(size) {}

std::span<const std::uint16_t> Image::registers(std::size_t first, std::size_t count) const {
    return std::span{words_}.subspan(first, count);
}

void Image::put(std::size_t first, std::span<const std::uint16_t> words) {
    std::ranges::copy(words, std::span{words_}.subspan(first * width_).begin());
    const auto count = words.size() / width_;
    for (auto set = first; set < first + count; ++set) {
        prints_[set] = fingerprint(registers(set * width_, width_));
    }
    read_ += count;
}

Sets Image::read_forwards(std::size_t set) const {
    return {set, std::min(sets_per_read(), size() - set)};
}

Sets Image::read_backwards(std::size_t set) const {
    // If only a few sets follow `set`, they are read with it.
    constexpr std::size_t nearby = 3;
    const auto end = size() - set <= nearby && !at(size() - 1) ? size() : set + 1;
    const auto count = std::min({sets_per_read(), Checkpoint::pattern_size + nearby + read_, end});
    return {end - count, count};
}

SearchResult find_checkpoint(const Image& image, const Checkpoint& checkpoint, const SearchHints& known) {
    if (checkpoint.position > image.size()) {
        return Resume{.discontinuity = Discontinuity::cleared};
    }
    if (checkpoint.position == 0 && (!known.full || known.unmoved)) {
        return Resume{};
    }

    // Data that repeats itself fits in several places. Then the clock chooses; it is good to an interval at each
    // end, and to the drift of the meter's timer.
    const auto appended = image.size() - checkpoint.position;
    const auto expected = known.by_clock.value_or(0) - std::min(known.by_clock.value_or(0), appended);
    const auto tolerance = 2 + expected / 1000;
    const auto error = [&](std::size_t shift) { return std::max(shift, expected) - std::min(shift, expected); };

    std::vector<std::size_t> fits;
    for (std::size_t shift = 0; shift < provable_shifts(checkpoint, known); ++shift) {
        if (!fits.empty() && (!known.by_clock || shift > expected + tolerance)) {
            break;
        }
        const auto answer = lies_at(image, checkpoint, shift);
        if (const auto* set = std::get_if<std::size_t>(&answer)) {
            return image.read_backwards(*set);
        }
        if (std::get<bool>(answer)) {
            fits.push_back(shift);
        }
    }
    if (fits.empty()) {
        return known.full ? after_lost_checkpoint(image, checkpoint, known)
                          : Resume{.discontinuity = Discontinuity::cleared};
    }
    const auto best = *std::ranges::min_element(fits, {}, error);
    if (fits.size() > 1 && error(best) > tolerance) {
        return Resume{moved(checkpoint, fits.front()), Discontinuity::identical};
    }
    return Resume{moved(checkpoint, best)};
}

SearchResult find_end(const Image& image, Discontinuity discontinuity) {
    // Back to the last change, and a pattern's length beyond it.
    auto first = image.size();
    for (std::size_t beyond = 0; first > 0 && beyond + 1 < Checkpoint::pattern_size; --first) {
        if (!image.at(first - 1)) {
            return image.read_backwards(first - 1);
        }
        if (beyond > 0 || image.at(first - 1) != image.at(image.size() - 1)) {
            ++beyond;
        }
    }
    Checkpoint checkpoint{.position = first};
    while (checkpoint.position < image.size()) {
        checkpoint.pass(*image.at(checkpoint.position));
    }
    return Resume{std::move(checkpoint), discontinuity};
}

SearchResult find_after_new_columns(const Image& image, const Cursor& cursor, bool full) {
    // The manual does not say that new columns empty the logger, so see whether the last recorded set is still there.
    // In a full logger it would have moved, and so its absence proves nothing.
    if (full) {
        return find_end(image, Discontinuity::setup_changed_unreadable);
    }
    const auto old_width = cursor.columns.registers();
    const auto old_end = cursor.checkpoint.position * old_width;
    const auto end = image.size() * image.width();
    if (old_end == 0 || old_end > end) {
        return Resume{.discontinuity = Discontinuity::setup_changed};
    }
    for (auto set = (old_end - old_width) / image.width(); set * image.width() < old_end; ++set) {
        if (!image.at(set)) {
            return image.read_forwards(set);
        }
    }
    if (fingerprint(image.registers(old_end - old_width, old_width)) != cursor.checkpoint.pattern.back()) {
        return Resume{.discontinuity = Discontinuity::setup_changed};
    }
    return find_end(image, old_end == end ? Discontinuity::setup_changed : Discontinuity::setup_changed_unreadable);
}

}  // namespace m2m::devices::emmod201
