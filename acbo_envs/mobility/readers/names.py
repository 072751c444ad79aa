"""The usual names of columns, in English, Spanish, French, German and Norwegian."""

from acbo_envs.tables.headings import Aliases

_PLACE_WORDS = {
    "": "trip ride journey rentaldetails total ms of d de del du la le centroid wgs84 "
    "recorrido viaje ciclo trajet fahrt tur properties",
    "start": "start started starting begin from origin pickup departure checkout unlock unplug "
    "rental rent retiro inicio origen salida desanclaje depart debut emprunt abfahrt beginn von "
    "ausleihe ausleih fra",
    "end": "end ended ending to until destination dropoff stop return arrival lock plug rentalend "
    "arribo fin destino llegada anclaje arrivee retour ankunft ende ziel bis rueckgabe ruckgabe "
    "slutt slut til",
    "time": "time timestamp hora heure zeit zeitpunkt uhrzeit tid tidspunkt klokkeslett",
    "date": "date day fecha jour datum dato",
    "station": "station stations terminal kiosk estacion cicloestacion borne stasjon "
    "emplacement rentalzone",
    "depot": "depot",
    "local": "local",
    "utc": "utc gmt",
    "id": "id number code no nr num numero nummer codigo identifiant pk rentalid",
    "name": "name nombre nom navn bezeichnung",
    "latitude": "latitude lat latitud breitengrad breite breddegrad",
    "longitude": "longitude lon lng long longitud laengengrad langengrad laenge lange lengdegrad",
    "x": "x",
    "y": "y",
    "point": "location point position geometry geom thegeom wkt geolocation coordinates coordinate "
    "coords coord latlon latlng latlong geo coordonnees geographiques coordenadas koordinaten",
    "bike": "bike bicycle vehicle device scooter bici bicicleta velo fahrrad sykkel",
    "duration": "duration rentalduration duracion duree dauer varighet tripminutes",
    "unit": "seconds sec secs minutes min mins inseconds uncapped",
    "docks": "capacity docks dock dockcount dpcapacity racks slots nbdocks capacidad capacite "
    "anclajes kapazitat kapazitaet stellplatze kapasitet",
}
_START_TIME = (
    "=start =departure =started =debut =depart =beginn =inicio =iniciodelviaje date+time time"
)
_END_TIME = "=end =return =arrival =ended =fin =findelviaje =ende =slutt"


def _coordinates(field: str, *owners: str) -> dict[str, str]:
    def entries(*concepts: str) -> str:
        return " ".join(f"{owner}+{concept}" for concept in concepts for owner in owners)

    return {
        f"{field}_latitude": entries("latitude", "point+latitude", "y", "point+y"),
        f"{field}_longitude": entries("longitude", "point+longitude", "x", "point+x"),
        f"{field}_point": entries("point"),
    }


def _traits(field: str) -> dict[str, str]:
    return {
        f"{field}_virtual": "=isvirtualstation",
        f"{field}_area": "=stationareatype",
        f"{field}_valet": "=isvaletstation",
        f"{field}_hours": "=stationopeninghours",
    }


def _trip_end(end: str, other_times: str) -> dict[str, str]:
    def on_clock(clock: str) -> str:
        return f"{end}+date+time+{clock} {end}+time+{clock}"

    bare_date, bare_place = ("date", "=from") if end == "start" else ("", "=to")
    name = f"{end}+station+name {end}+station {end}+name {bare_place}"
    times = [on_clock("local"), f"={end}edat", on_clock(""), other_times, on_clock("utc")]
    return {
        f"{end}_time": " ".join(times),
        f"{end}_date": f"{end}+date+local {end}+date {end}+date+utc {bare_date}",
        **_coordinates(end, end, f"{end}+station"),
        f"{end}_station": f"{end}+station+id ={end}terminal {end}+station {end}+id {name}",
        f"{end}_station_name": name,
    }


TRIPS = Aliases(
    _PLACE_WORDS,
    {
        **_trip_end("start", _START_TIME),
        **_trip_end("end", _END_TIME),
        "trip_id": "=tripid =rideid =rentalid =orderid =bookingid id",
        "bike_id": "bike+id bike",
        "duration": "duration duration+unit",
        "trip_type": "=triptype =userrole",
    },
)
STATIONS = Aliases(
    _PLACE_WORDS,
    {
        "station_id": "=stationid =id station+id id station",
        "station_name": "=name =stationname name station+name station =commonname",
        **_coordinates("station", "", "station"),
        "station_docks": "docks docks+id docks+station",
        **_traits("station"),
    },
    keys=("station_id", "station_name"),
)
DEPOTS = Aliases(
    _PLACE_WORDS,
    {
        "depot_id": "depot depot+id =id station+id name",
        "depot_name": "name depot+name station+name",
        **_coordinates("depot", "", "depot", "station"),
        "depot_region": "=region =regionid =zone",
        "depot_docks": "docks docks+id docks+station",
        **_traits("depot"),
    },
)
STOCK = Aliases(
    _PLACE_WORDS
    | {"bike": "bikes vehicles bicis bicicletas velos raeder rader sykler stock now"}
    | {"available": "available avail disponibles verfugbare ledige", "free": "free empty"},
    {
        "stock_station": STATIONS.fields["station_id"],
        "stock_name": STATIONS.fields["station_name"],
        "stock_bikes": "bike+available+id bike+available bike bike+id",
        "stock_free_docks": "docks+available+id docks+available docks+free =emptyslots",
        "stock_installed": "=isinstalled =installed",
        "stock_renting": "=isrenting =renting",
        "stock_returning": "=isreturning =returning",
        "stock_reported": "=lastreported",
        "stock_updated": "=lastupdated",
        "stock_types": "=vehicletypesavailable",
        "stock_dock_types": "=vehicledocksavailable",
        # These are in a feed's other files.
        "stock_type": "=vehicletypeid",
        "stock_form": "=formfactor",
        **_coordinates("stock", "", "station"),
        **_traits("stock"),
    },
)

TEMPERATURE_UNITS = {
    "c": "C",
    "degc": "C",
    "celsius": "C",
    "f": "F",
    "degf": "F",
    "fahrenheit": "F",
}
RAIN_UNITS = {"mm": "mm", "millimeters": "mm", "in": "in", "inch": "in", "inches": "in"}

# Services that use these names publish in °C and mm.
METRIC = {
    "temperature": "tmk tttu tm tmed tmoy middeltemperatur lufttemperatur temperatur temperatura "
    "temperaturamedia temperaturemoyenne mitteltemperatur",
    "temperature_max": "txk tx maksimumstemperatur",
    "temperature_min": "tnk tn minimumstemperatur",
    "rain": "rsk r1 rr rr1 prec nedbør nedbor niederschlag niederschlagshohe precipitacion lluvia "
    "pluie regen",
}


def _metric(field: str) -> str:
    return " ".join(f"={name}" for name in METRIC[field].split())


WEATHER = Aliases(
    {
        "": "air 2m 1h total tot sum daily amount local drybulb is public de del du",
        "date": "date fecha datum dato messdatum aaaammjj aaaammjjhh yyyymmdd",
        "time": "time timestamp tid zeit",
        "hour": "hour hr hh hora heure stunde uhrzeit",
        "temperature": "temperature temp t temperatur temperatura",
        "mean": "avg mean average media moy moyenne mittel middel",
        "max": "max maximum high maxima maximale",
        "min": "min minimum low minima minimale",
        "precipitation": "precipitation precipitations precip prcp",
        "rain": "rain rainfall",
        "holiday": "holiday festivo ferie feiertag helligdag",
    },
    {
        "date": "date+time date date+hour time =dtiso",
        "year": "=year =ano =annee =jahr",
        "month": "=month =mes =mois =monat",
        "day": "=day =dia =jour =tag",
        "hour": "hour time",
        "minute": "=minute",
        "place": "=station =stationid =stationsid =numposte =indicativo =stasjon =locationid "
        "=zipcode =zip =stationname =name =location =city",
        "temperature": f"temperature+mean temperature {_metric('temperature')}",
        "temperature_max": f"temperature+max {_metric('temperature_max')}",
        "temperature_min": f"temperature+min {_metric('temperature_min')}",
        "rain": f"precipitation rain {_metric('rain')}",
        "holiday": "holiday",
    },
    units=(*TEMPERATURE_UNITS, *RAIN_UNITS),
    # Weather services put hourly and daily tables in one file.
    blocks=lambda found: "date" in found and any(f.startswith(("temp", "rain")) for f in found),
)
FIELDS = [field for kind in (TRIPS, STATIONS, DEPOTS, STOCK, WEATHER) for field in kind.fields]
