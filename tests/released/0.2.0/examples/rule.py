def quota(known, share):
    return min(share * known.lower, 1.1 * known.last_quota)
