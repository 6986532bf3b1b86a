"""Values and their validation: buyers, markets, mechanisms, sales and solutions."""
