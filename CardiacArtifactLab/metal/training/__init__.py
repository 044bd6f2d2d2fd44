"""The training tasks of the metal networks."""
