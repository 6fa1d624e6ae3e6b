"""Operations on arrays. Nothing here knows of finance."""
