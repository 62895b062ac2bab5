"""The general multibody solver: a second model of any rig, which shares no algebra with the limbs."""
