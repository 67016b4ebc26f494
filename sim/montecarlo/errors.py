"""What stops a campaign, and what only brings a warning."""


class CampaignError(RuntimeError):
    """A campaign that cannot start or go on. The message is one line, and no result is lost."""


class CampaignWarning(UserWarning):
    """Something that a campaign worked round, such as a worker that died."""
