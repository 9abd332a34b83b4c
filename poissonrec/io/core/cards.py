"""The numbers in a FITS header, without waiting for Astropy."""

from poissonrec.io.core.picture import Picture

CARD = 80


def header_numbers(picture: Picture) -> dict[str, float]:
    header, numbers = picture.carried.fits_header or "", {}
    for card in (header[at : at + CARD] for at in range(0, len(header), CARD)):
        try:
            numbers[card[:8].strip()] = float(card[9:].split("/")[0].replace("D", "E"))
        except ValueError:
            continue
    return numbers
