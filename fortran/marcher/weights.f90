!> How much the error of an element in a step matters to the answer that is wanted.
module pj_weights
  use pj_kinds, only: dp, pi
  use pj_instant, only: drift_slope, inward_drift, end_exponent, lower_side, upper_side
  use pj_chart, only: frame, stretch
  use pj_leeway, only: least_share
  use pj_problem, only: diffusion_problem, held, cut_off, free
  use pj_mesh, only: element
  use pj_marcher, only: marcher
  implicit none
  private
  public :: relaxation, size_weight, error_weight, lasting_share, depth_weight

  real(dp), parameter :: fading = 1.5_dp  !< an error made at time t in a window has shrunk by (t/window)^fading at its end

contains

  !> The factor on the tolerance of a step that ends at this time: see diffusion_problem.
  pure real(dp) function relaxation(m, arrival)
    type(marcher), intent(in) :: m
    real(dp), intent(in) :: arrival

    associate (p => m%problem)
      relaxation = max(1.0_dp, min(p%start_window, (p%finish - p%start)/2)/(arrival - p%start))
      if (m%last_shock > p%start) then
        relaxation = max(relaxation, min(p%jump_window, (p%finish - m%last_shock)/2)/(arrival - m%last_shock))
      end if
    end associate
    relaxation = min(relaxation, 1.0e12_dp)**fading
  end function relaxation

  !> The weight that makes the error of an element with these values a relative one: see pj_leeway.
  pure real(dp) function size_weight(m, span, part, values)
    type(marcher), intent(in) :: m
    type(frame), intent(in) :: span
    type(element), intent(in) :: part
    real(dp), intent(in) :: values(:)
    integer :: n

    n = m%space%degree
    size_weight = 1
    if (m%problem%leeway%floor >= 1) return
    size_weight = 1/least_share(m%problem%leeway, m%problem%dual, values, &
                                merge(span%gap(1) + span%width*part%w(:n), span%gap(2) + span%width*part%rest(:n), &
                                      m%problem%leeway%side == lower_side), log_reach(m, span, part))
  end function size_weight

  !> Of the chance that a path from a wanted start is in this element at this time, by a bound on the tail of the noise.
  !> In the angle 2 arcsin(sqrt(x)) the noise is c dB. Only the part of the way that is clear of 0 and 1 counts.
  pure real(dp) function log_reach(m, span, part)
    type(marcher), intent(in) :: m
    type(frame), intent(in) :: span
    type(element), intent(in) :: part
    real(dp) :: x(2), angles(2), left, push

    log_reach = 0
    associate (p => m%problem)
      if (p%greatest_noise <= 0 .or. p%leeway%floor > 1.0e-12_dp) return
      x = span%gap(1) + span%width*part%w([0, m%space%degree])
      if (x(1) <= p%wanted(2) .and. x(2) >= p%wanted(1)) return
      angles = 2*asin(sqrt(min(merge([p%wanted(2), x(1)], [x(2), p%wanted(1)], x(1) > p%wanted(2)), 1.0_dp)))
      angles = [max(angles(1), min(0.2_dp, angles(2))), min(angles(2), max(pi - 0.2_dp, angles(1)))]
      if (angles(2) <= angles(1)) return
      ! Errors leak into the elements beside them, so the bound must not close in on the starts.
      left = max(time_left(m, 0.0_dp), (p%finish - p%start)/2)
      push = 2*p%greatest_push/minval(sin(angles))
      log_reach = -max(angles(2) - angles(1) - push*left, 0.0_dp)**2/(2*p%greatest_noise**2*left)
    end associate
  end function log_reach

  pure real(dp) function error_weight(m, part, h, relaxed) result(weight)
    type(marcher), intent(in) :: m
    type(element), intent(in) :: part
    real(dp), intent(in) :: h, relaxed  !< the step, and its factor on the tolerance
    real(dp) :: lifetime, window, reach, left, smoothing, swept, mass, variance, apart
    integer :: n, s

    n = m%space%degree
    s = m%time%degree
    associate (p => m%problem, stages => m%stage%at(:s), now => m%stage%at(s), span => m%stage%span(s))
      weight = 1
      mass = span%width*maxval(stretch(p%chart, part%w(:n), part%rest(:n)))
      variance = maxval((span%gap(1) + span%width*part%w(:n))*(span%gap(2) + span%width*part%rest(:n)))
      ! Paths can linger at a free end, and the dual's value there is the result.
      if (any(p%condition == free .and. [part%left - p%ends(1), p%ends(2) - part%right] < 1)) then
        weight = relaxed
        if (p%dual .or. .not. any(p%condition == held .and. [part%left - p%ends(1), p%ends(2) - part%right] &
                                  < (p%ends(2) - p%ends(1))/2)) return
        weight = 1
      end if
      if (relaxed > 1) then
        ! Only errors in a thin layer die out within the window, so elements further in get less of the relaxation.
        reach = min(minval([part%right - p%ends(1), p%ends(2) - part%left], p%condition == held), 1.0_dp)
        lifetime = mass*(mass/variance)*reach**2/now%c**2*m%stage%pace(1)*h/2
        window = merge(p%start_window, p%jump_window, m%t < p%start + p%start_window)
        weight = max(1.0_dp, relaxed*min(lifetime/window, 1.0_dp)**fading)
      end if
      if (p%final_only) then
        ! By the time that V is wanted, diffusion has spread the paths that meet this element over a width of `smoothing`.
        left = time_left(m, h)
        smoothing = spread_after(m%problem, variance, left)
        swept = mass*(part%right - part%left) + min(m%t + h - m%last_stop, 3*h) &
                *(maxval(abs(stages%b) + drift_slope(stages) + stages%c**2) + maxval(abs(span%velocity)))
        if (3*swept < smoothing) weight = min(weight, relaxed*3*swept/smoothing)
        weight = weight*flushed_share(m, part, h)
        ! Or no path can have come this far from a start.
        apart = max(p%wanted(1) - (span%gap(1) + span%width*part%w(n)), span%gap(1) + span%width*part%w(0) - p%wanted(2))
        if ((left + h)*p%fastest_motion < 1.0e-4_dp*max(apart, 0.0_dp)**2) weight = min(weight, relaxed*m%tol/1.0e-2_dp)
      end if
    end associate
  end function error_weight

  !> From the end of a step until V is wanted.
  pure real(dp) function time_left(m, h)
    type(marcher), intent(in) :: m
    real(dp), intent(in) :: h

    time_left = max(m%problem%finish - (m%t + h), 0.0_dp)/m%problem%greatest_speed + m%problem%time_after
  end function time_left

  !> The least width in x over which paths spread in this time.
  pure real(dp) function spread_after(p, variance, time) result(width)
    type(diffusion_problem), intent(in) :: p
    real(dp), intent(in) :: variance, time  !< the variance is x (1 - x)

    width = p%least_noise*sqrt(variance*min(time, 1/p%fastest_settling)) + p%least_noise**2*min(time, 1/p%fastest_settling)
  end function spread_after

  !> Of an error on the scale of an element's nodes: what diffusion leaves of it by the time that V is wanted.
  pure real(dp) function lasting_share(m, part, h) result(share)
    type(marcher), intent(in) :: m
    type(element), intent(in) :: part
    real(dp), intent(in) :: h
    real(dp) :: x(2), room(2), left, width

    associate (p => m%problem, span => m%stage%span(m%time%degree), n => m%space%degree)
      share = 0
      if (p%dual) then
        ! Its values at the sides that stop paths are the result, and a driver leaves a thin layer there.
        if (any(p%condition == free .and. [part%left - p%ends(1), p%ends(2) - part%right] <= 0)) share = 1
        return
      end if
      x = span%gap(1) + span%width*part%w([0, n])
      room = span%gap(2) + span%width*part%rest([0, n])
      left = time_left(m, h)
      width = spread_after(p, maxval(x*room), left)
      ! At an end that reflects, the density of paths is not smooth.
      share = 1
      if (any(p%condition == free .and. [part%left - p%ends(1), p%ends(2) - part%right] <= 0 &
              .and. end_exponent(m%stage%at(m%time%degree), [lower_side, upper_side]) > -1)) return
      share = 0
      if (max(p%wanted(1) - x(2), x(1) - p%wanted(2)) > left*p%fastest_motion + 5*width + 1.0e-15_dp) return
      share = exp(-min(n*width/max(x(2) - x(1), room(1) - room(2), 1.0e-200_dp), 10.0_dp)**2/2)
    end associate
  end function lasting_share

  !> Of an error in u or in t at a node close to an end that is cut off. There V follows at once from what it is further in.
  pure real(dp) function depth_weight(m, part, node) result(weight)
    type(marcher), intent(in) :: m
    type(element), intent(in) :: part
    integer, intent(in) :: node
    real(dp) :: usual(2)

    usual = 0.1_dp
    if (any(abs(m%problem%wanted - [0, 1]) > 0) .or. m%problem%final_only) then
      usual = max(min(usual, [m%problem%wanted(1), 1 - m%problem%wanted(2)]), 1.0e-30_dp)
    end if
    weight = min(minval([part%w(node), part%rest(node)]/usual, m%problem%condition == cut_off), 1.0_dp)
  end function depth_weight

  !> Close to an end that is far out of reach, the drift carries errors out of the mesh. This share is left at the next stop.
  pure real(dp) function flushed_share(m, part, h) result(share)
    type(marcher), intent(in) :: m
    type(element), intent(in) :: part
    real(dp), intent(in) :: h
    real(dp) :: distance(2), travel
    integer :: side

    share = 1
    distance = m%stage%span(m%time%degree)%gap + [part%w(m%space%degree), part%rest(0)]
    associate (stages => m%stage%at(:m%time%degree))
      do side = lower_side, upper_side
        if (m%problem%condition(side) == free .or. maxval(end_exponent(stages, side)) > -10) cycle
        travel = 1.0e-2_dp*minval(inward_drift(stages, side))*min(m%stops(m%next_stop) - (m%t + h), 1/m%problem%fastest_settling)
        if (distance(side) < travel) share = min(share, max(distance(side)/travel, 1.0e-5_dp))
      end do
    end associate
  end function flushed_share
end module pj_weights
