"""The rule table, matching it to sentences, and translation options."""
