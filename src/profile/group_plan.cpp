// Layout::make_group: from a list of points to the requests, and to where each value lies in their replies.

#include <algorithm>
#include <unordered_map>

#include "base/lookup.hpp"
#include "profile/layout.hpp"

namespace m2m::profile {
namespace {

class GroupPlanner {
public:
    GroupPlanner(const Layout& layout, Group& group) : layout_(layout), group_(group) {}

    void plan() {
        add_sources();
        choose_anchors();
        group_.reads = plan_reads(wanted(), layout_.limits(), layout_.tuning().request_cost);
        locate();
    }

private:
    std::int32_t add(const Point* point) {
        const auto [entry, added] = indices_.try_emplace(point, static_cast<std::int32_t>(group_.sources.size()));
        if (added) {
            group_.sources.push_back({point});
        }
        return entry->second;
    }

    /// -1 for a point that the device lacks.
    std::int32_t need(const std::string& name) {
        const auto* point = name.empty() ? nullptr : layout_.find_point(name);
        return point != nullptr ? add(point) : -1;
    }

    void add_sources() {
        for (const auto* point : group_.points) {
            indices_.try_emplace(point, static_cast<std::int32_t>(group_.sources.size()));
            group_.sources.push_back({point});
        }
        // The list grows while it is walked.
        for (std::size_t index = 0; index < group_.sources.size(); ++index) {
            const auto& point = *group_.sources[index].point;
            const auto null_with = need(point.null_with);
            group_.sources[index].null_with = null_with;
            for (const auto& name : point.sum_of) {
                if (const auto summand = need(name); summand >= 0) {
                    group_.sources[index].summands.push_back(summand);
                }
            }
            if (const auto exponent = need(point.exponent); exponent >= 0) {
                add_once(group_.exponents, exponent);
            }
        }
    }

    bool fits_together(const Span& left, const Span& right) const {
        return left.table == right.table && layout_.limits().accepts(hull(left, right));
    }

    /// Makes two sources arrive in one request, if the meter allows it.
    void bind(std::size_t first, std::size_t second) {
        auto& left = anchors_[first];
        auto& right = anchors_[second];
        if (left && right && fits_together(*left, *right)) {
            left = right = hull(*left, *right);
        }
    }

    void choose_anchors() {
        const auto& limits = layout_.limits();
        for (const auto& source : group_.sources) {
            const auto& point = *source.point;
            const auto& own = point.encoding.span;
            auto& anchor = anchors_.emplace_back();
            if (point.is_sum() || !limits.accepts(own)) {
                continue;
            }
            if (!point.remainder) {
                anchor = own;
            } else if (const auto& rest = point.remainder->encoding.span; limits.accepts(rest)) {
                anchor = fits_together(own, rest) ? hull(own, rest) : own;
            }
        }
        for (std::size_t index = 0; index < group_.sources.size(); ++index) {
            const auto& source = group_.sources[index];
            if (const auto time = lookup(indices_, layout_.find_point(source.point->time_point))) {
                bind(index, *time);
            }
            if (const auto exponent = lookup(indices_, layout_.find_point(source.point->exponent))) {
                bind(index, *exponent);
            }
            for (const auto summand : source.summands) {
                bind(source.summands.front(), summand);
            }
        }
    }

    std::vector<Span> wanted() const {
        std::vector<Span> spans;
        for (std::size_t index = 0; index < anchors_.size(); ++index) {
            if (anchors_[index]) {
                spans.push_back(*anchors_[index]);
                if (const auto& remainder = group_.sources[index].point->remainder) {
                    spans.push_back(remainder->encoding.span);
                }
            }
        }
        return spans;
    }

    void locate() {
        const auto& reads = group_.reads;
        std::vector<std::uint32_t> starts{0};
        for (const auto& read : reads) {
            starts.push_back(starts.back() + read.count);
        }
        const auto offset = [&](const Span* read, const Span& inner) {
            return static_cast<std::int32_t>(starts[read - reads.data()] + inner.address - read->address);
        };
        for (std::size_t index = 0; index < anchors_.size(); ++index) {
            if (!anchors_[index]) {
                continue;
            }
            auto& source = group_.sources[index];
            const auto* read = find_container(reads, *anchors_[index]);
            source.words = offset(read, source.point->encoding.span);
            if (const auto& remainder = source.point->remainder) {
                const auto& rest = remainder->encoding.span;
                if (!read->contains(rest)) {
                    add_once(group_.rereads, static_cast<std::size_t>(read - reads.data()));
                    read = find_container(reads, rest);
                }
                source.remainder = offset(read, rest);
            }
        }
        std::ranges::sort(group_.rereads);
    }

    const Layout& layout_;
    Group& group_;
    std::unordered_map<const Point*, std::int32_t> indices_;
    /// For each source, the registers that must come in one request with its own. None if it is not read.
    std::vector<std::optional<Span>> anchors_;
};

}  // namespace

Group Layout::make_group(std::string name, std::vector<const Point*> points) const {
    Group group{std::move(name), std::move(points)};
    GroupPlanner{*this, group}.plan();
    return group;
}

}  // namespace m2m::profile
