#pragma once

#include "devices/emmod201/logger_cursor.hpp"

namespace m2m::devices::emmod201 {

/// Data sets that one request brings, counted from the oldest.
struct Sets {
    std::size_t first = 0;
    std::size_t count = 0;
};

/// A copy of the parts of the logger that were read while its data did not move.
class Image {
public:
    /// `size` data sets of `width` registers.
    Image(std::size_t size, std::size_t width);

    std::size_t size() const { return prints_.size(); }
    std::size_t width() const { return width_; }
    std::size_t sets_per_read() const { return max_read / width_; }

    /// Nothing until it has been read.
    std::optional<Fingerprint> at(std::size_t set) const { return prints_[set]; }
    /// `first` counts registers from the start of the data.
    std::span<const std::uint16_t> registers(std::size_t first, std::size_t count) const;

    void put(std::size_t first, std::span<const std::uint16_t> words);

    /// The read that brings `set` and the newer sets after it.
    Sets read_forwards(std::size_t set) const;
    /// The read that brings `set` and older sets. The first reads are short, because most searches end early.
    Sets read_backwards(std::size_t set) const;

private:
    std::size_t width_;
    std::size_t read_ = 0;
    std::vector<std::uint16_t> words_;
    std::vector<std::optional<Fingerprint>> prints_;
};

}  // namespace m2m::devices::emmod201
