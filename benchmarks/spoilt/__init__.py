"""Tables from known truths, spoilt as real ones are: is each answer right, warned of, or silently wrong?"""
