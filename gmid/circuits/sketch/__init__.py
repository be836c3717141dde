"""`design`: an amplifier sketched at one condition, with ideal bias. Nothing else imports it."""
