// Hierholzer's algorithm: one closed tour through each component of a balanced graph.
#include <algorithm>

#include "native.h"

namespace dmss {

// The edges that leave node v are edge_offsets[v] .. edge_offsets[v + 1]. A tour begins and ends
// at the lowest node of its component.
Tours euler_tours(Numbers edge_offsets, Numbers heads) {
    const int64_t nodes = edge_offsets.size - 1;
    Column unused(edge_offsets.data, edge_offsets.data + nodes), trail;
    const auto has_exit = [&](int64_t node) { return unused[node] < edge_offsets[node + 1]; };
    Tours tours;
    tours.edges.reserve(heads.size);
    for (int64_t origin = 0; origin < nodes; ++origin) {
        if (!has_exit(origin)) continue;
        tours.starts.push_back(tours.edges.size());
        // Walk until stuck, then back up: the edges are given up in reverse tour order, and any
        // side tour found on the way back is spliced in where it belongs.
        do {
            const int64_t node = trail.empty() ? origin : heads[trail.back()];
            if (has_exit(node)) {
                trail.push_back(unused[node]++);
            } else {
                tours.edges.push_back(trail.back());
                trail.pop_back();
            }
        } while (!trail.empty());
        std::reverse(tours.edges.begin() + tours.starts.back(), tours.edges.end());
    }
    return tours;
}

}  // namespace dmss
