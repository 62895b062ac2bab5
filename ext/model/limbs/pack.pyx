"""Up to four limbs of one type, which run together, one in each SIMD lane."""
cimport cython

from pmctl._ext.math.simd cimport store_lane


@cython.final
cdef class LimbPack:
    """The `limbs` at these `indices`. Spare lanes repeat the last one."""

    def __init__(self, limbs, indices):
        self.first, self.count = limbs[indices[0]], len(indices)
        self.attachments = <Lanes*>(<size_t>&self._storage[LANES] // sizeof(Lanes) * sizeof(Lanes))
        self.parameters = self.attachments + 3
        cdef Limb limb
        for lane in range(LANES):
            self.indices[lane] = indices[min(lane, self.count - 1)]
            limb = limbs[self.indices[lane]]
            self.max_actuators = max(self.max_actuators, limb.actuator_count)
            for k in range(MAX_JOINTS):
                self.actuators[k][lane] = limb.actuators[k] if k < limb.actuator_count else -1
            store_lane(limb.parameters, sizeof(limb.parameters), self.parameters, lane)
            store_lane(&limb.attachment, sizeof(limb.attachment), self.attachments, lane)


cdef list pack_limbs(limbs):
    groups = []
    for place, limb in enumerate(limbs):
        for group in groups:
            if len(group) < LANES and (<Limb?>limbs[group[0]]).shares_kernel(limb):
                group.append(place)
                break
        else:
            groups.append([place])
    return [LimbPack(limbs, group) for group in groups]
