!> How much the error of an element in a step matters to the answer that is wanted. Each weight estimates how many paths
!> meet the error, as the dual solution does in goal-oriented control (Becker and Rannacher, Acta Numerica 10, 2001).
!> A poor weight costs work, or shows in the gap between two solves.
module pj_weights
  use pj_kinds, only: dp, pi, negligible
  use pj_instant, only: motion_bound, end_exponent, lower_side, upper_side
  use pj_chart, only: frame, stretch
  use pj_march_settings, only: allowed_share
  use pj_equation, only: dirichlet, natural
  use pj_mesh, only: element
  use pj_marcher, only: marcher
  implicit none
  private
  public :: relaxation, size_weight, error_weight, lasting_share

  real(dp), parameter :: fading = 1.5_dp  !< an error made at time t in a window has shrunk by (t/window)^fading at its end
  real(dp), parameter :: deepest = 1.0e12_dp   !< the most that window/t counts: any error is then allowed
  real(dp), parameter :: rare = 1.0e-12_dp     !< above this floor, a bound on where paths go saves nothing
  real(dp), parameter :: end_angle = 0.2_dp    !< closer to 0 and 1, the drift of the angle has no useful bound
  real(dp), parameter :: spread_widths = 3     !< paths lie within about this many of their standard deviations
  real(dp), parameter :: unreached_widths = 5  !< and under one in a million is this far out
  real(dp), parameter :: smooth_enough = 10    !< node spacings of diffusion, after which exp(-50) of an error is left

contains

  !> The factor on the tolerance of a step that ends at this time: see the windows of solve_settings.
  pure real(dp) function relaxation(m, arrival)
    type(marcher), intent(in) :: m
    real(dp), intent(in) :: arrival

    associate (start => m%equation%start, finish => m%equation%finish)
      relaxation = max(1.0_dp, min(m%settings%start_window, (finish - start)/2)/(arrival - start))
      if (m%last_jump > start) then
        relaxation = max(relaxation, min(m%settings%jump_window, (finish - m%last_jump)/2)/(arrival - m%last_jump))
      end if
    end associate
    relaxation = min(relaxation, deepest)**fading
  end function relaxation

  !> The weight that makes the error of an element with these values a relative one: see error_scale.
  pure real(dp) function size_weight(m, span, part, values)
    type(marcher), intent(in) :: m
    type(frame), intent(in) :: span
    type(element), intent(in) :: part
    real(dp), intent(in) :: values(:)

    size_weight = 1
    associate (scale => m%settings%scale, n => m%space%degree)
      if (scale%floor >= 1) return
      size_weight = 1/allowed_share(scale, m%equation%dual, values, &
                                    merge(span%gap(1) + span%width*part%w(:n), span%gap(2) + span%width*part%rest(:n), &
                                          scale%side == lower_side), log_reach(m, span, part))
    end associate
  end function size_weight

  !> Of the chance that a path from a wanted start is in this element at this time, by a bound on the tail of the noise.
  !> In the angle 2 arcsin(sqrt(x)) the noise is c dB, and the drift at most 2 (|drift of x| + c^2/4)/sin(angle).
  pure real(dp) function log_reach(m, span, part)
    type(marcher), intent(in) :: m
    type(frame), intent(in) :: span
    type(element), intent(in) :: part
    real(dp) :: x(2), angles(2), left, push

    log_reach = 0
    associate (wanted => m%settings%wanted, c => m%settings%bounds%noise(2))
      if (.not. m%settings%final_only .or. m%settings%scale%floor > rare) return
      x = span%gap(1) + span%width*part%w([0, m%space%degree])
      if (x(1) <= wanted(2) .and. x(2) >= wanted(1)) return
      angles = 2*asin(sqrt(min(merge([wanted(2), x(1)], [x(2), wanted(1)], x(1) > wanted(2)), 1.0_dp)))
      angles = [max(angles(1), min(end_angle, angles(2))), min(angles(2), max(pi - end_angle, angles(1)))]
      if (angles(2) <= angles(1)) return
      ! Errors leak into the elements beside them, so the bound must not close in on the starts.
      left = max(time_left(m, 0.0_dp), (m%equation%finish - m%equation%start)/2)
      push = 2*(m%settings%bounds%drift + c**2/4)/minval(sin(angles))
      log_reach = -max(angles(2) - angles(1) - push*left, 0.0_dp)**2/(2*c**2*left)
    end associate
  end function log_reach

  !> Takes back the relaxation where an error would outlast its window, and lets a narrow error count by its width.
  pure real(dp) function error_weight(m, part, h, relaxed) result(weight)
    type(marcher), intent(in) :: m
    type(element), intent(in) :: part
    real(dp), intent(in) :: h, relaxed  !< the step, and its factor on the tolerance
    real(dp) :: lifetime, window, reach, swept, mass, variance, gaps(2)

    associate (p => m%equation, n => m%space%degree, now => m%stage%at(m%time%degree), span => m%stage%span(m%time%degree))
      mass = span%width*maxval(stretch(p%chart, part%w(:n), part%rest(:n)))
      variance = maxval((span%gap(1) + span%width*part%w(:n))*(span%gap(2) + span%width*part%rest(:n)))
      gaps = [part%left - p%ends(1), p%ends(2) - part%right]
      ! Paths can linger at a natural end, and the dual's value there is the result.
      weight = relaxed
      if (any(p%condition == natural .and. gaps < 1)) then
        if (p%dual .or. .not. any(p%condition == dirichlet .and. gaps < (p%ends(2) - p%ends(1))/2)) return
      end if
      weight = 1
      if (relaxed > 1) then
        ! Only errors in a thin layer die out within the window, so elements further in get less of the relaxation.
        reach = min(minval([part%right - p%ends(1), p%ends(2) - part%left], p%condition == dirichlet), 1.0_dp)
        lifetime = mass*(mass/variance)*reach**2/now%c**2*m%stage%time_factor(1)*h/2
        window = merge(m%settings%start_window, m%settings%jump_window, m%t < p%start + m%settings%start_window)
        weight = max(1.0_dp, relaxed*min(lifetime/window, 1.0_dp)**fading)
      end if
      if (.not. m%settings%final_only) return
      ! The element and what the drift carries through it in a few steps, beside the spread of the paths that meet it.
      swept = mass*(part%right - part%left) + min(m%t + h - m%last_stop, spread_widths*h) &
              *(motion_bound(m%stage%at(:m%time%degree)) + maxval(abs(span%velocity)))
      weight = min(weight, relaxed*spread_widths*swept/max(spread_after(m, variance, h), negligible))
    end associate
  end function error_weight

  !> From the end of a step until V is wanted.
  pure real(dp) function time_left(m, h)
    type(marcher), intent(in) :: m
    real(dp), intent(in) :: h

    time_left = max(m%equation%finish - (m%t + h), 0.0_dp)/m%settings%greatest_speed + m%settings%time_after
  end function time_left

  !> The least width in x over which paths spread in that time.
  pure real(dp) function spread_after(m, variance, h) result(width)
    type(marcher), intent(in) :: m
    real(dp), intent(in) :: variance, h  !< the variance is x (1 - x)

    associate (c => m%settings%bounds%noise(1), time => min(time_left(m, h), 1/m%settings%bounds%settling))
      width = c*sqrt(variance*time) + c**2*time
    end associate
  end function spread_after

  !> Of an error on the scale of an element's nodes: what diffusion leaves of it by the time that V is wanted.
  pure real(dp) function lasting_share(m, part, h) result(share)
    type(marcher), intent(in) :: m
    type(element), intent(in) :: part
    real(dp), intent(in) :: h
    real(dp) :: x(2), rest(2), width
    logical :: outer(2)

    associate (p => m%equation, span => m%stage%span(m%time%degree), n => m%space%degree, wanted => m%settings%wanted)
      ! The dual's values at a natural side are its result. And at an end that reflects, the density of paths is not smooth.
      outer = p%condition == natural .and. [part%left - p%ends(1), p%ends(2) - part%right] <= 0
      if (.not. p%dual) outer = outer .and. end_exponent(m%stage%at(m%time%degree), [lower_side, upper_side]) > -1
      share = merge(1, 0, any(outer))
      if (p%dual .or. any(outer)) return
      x = span%gap(1) + span%width*part%w([0, n])
      rest = span%gap(2) + span%width*part%rest([0, n])
      width = spread_after(m, maxval(x*rest), h)
      if (max(wanted(1) - x(2), x(1) - wanted(2)) > time_left(m, h)*m%settings%bounds%motion + unreached_widths*width &
          + 4*epsilon(h)) return
      share = exp(-min(n*width/max(x(2) - x(1), rest(1) - rest(2), negligible**2), smooth_enough)**2/2)
    end associate
  end function lasting_share
end module pj_weights
