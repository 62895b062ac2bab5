"""Limbs of one kind, each in a lane of the same instructions."""
cimport cython

from pmctl._ext.math.simd cimport put


@cython.final
cdef class Gang:
    """Of the `limbs` at these `places`. Spare lanes repeat the last one."""

    def __init__(self, limbs, places):
        self.leader, self.count = limbs[places[0]], len(places)
        self.attachments = <Lanes*>(<size_t>&self._room[LANES] // sizeof(Lanes) * sizeof(Lanes))
        self.designs = self.attachments + 3
        cdef Limb limb
        for lane in range(LANES):
            self.places[lane] = places[min(lane, self.count - 1)]
            limb = limbs[self.places[lane]]
            self.most_actuators = max(self.most_actuators, limb.actuator_count)
            for k in range(MAX_JOINTS):
                self.actuators[k][lane] = limb.actuators[k] if k < limb.actuator_count else -1
            put(limb.design, sizeof(limb.design), self.designs, lane)
            put(&limb.attachment, sizeof(limb.attachment), self.attachments, lane)


cdef list gangs_of(limbs):
    groups = []
    for place, limb in enumerate(limbs):
        for group in groups:
            if len(group) < LANES and (<Limb?>limbs[group[0]]).is_like(limb):
                group.append(place)
                break
        else:
            groups.append([place])
    return [Gang(limbs, group) for group in groups]
