!> One time step of n paths of a Jacobi process. Each path has a source b of its own, which replaces the instant's.
!> The drift is written out here so that the loops vectorise; tests/process/test_drift.py holds it to pj_instant.
module pj_steps_baseline
  use pj_kinds, only: sp, dp, i8, pi
  use pj_instant, only: instant
  use pj_xoshiro, only: stream_count
  use pj_draws_baseline, only: cohort_size, draw_single, draw_normal, draw_gamma
  implicit none
  private
  public :: euler_step, bessel_step, driver_step

  real(dp), parameter, public :: no_hit = 2  !< a "fraction of the step" for a path that goes on
  real(dp), parameter, public :: least_angle = 1.0e-130_dp

contains

  !> Euler-Maruyama. The caller deals with the paths that end up outside (0, 1).
  pure subroutine euler_step(streams, single, n, now, b, dt, x, outside)
    integer(i8), intent(inout) :: streams(stream_count, 4)
    logical, intent(in) :: single  !< whether the noise is in single precision; x never is
    integer, intent(in) :: n
    type(instant), intent(in) :: now
    real(dp), intent(in), contiguous :: b(:)  !< may be empty, to keep the instant's
    real(dp), intent(in) :: dt
    real(dp), intent(inout) :: x(n)
    integer, intent(out) :: outside  !< how many did
    real(dp) :: source(cohort_size)

    if (size(b) == 0 .and. abs(now%s) <= 0) then
      call euler_moves(streams, single, n, now, .true., source, dt, x, outside)
      return
    end if
    if (size(b) == 0) source(:n) = now%b
    if (size(b) > 0) source(:n) = b
    if (abs(now%s) > 0) source(:n) = source(:n) + now%s*x*(1 - x)*(now%h + (1 - 2*now%h)*x)
    call euler_moves(streams, single, n, now, .false., source, dt, x, outside)
  end subroutine euler_step

  pure subroutine euler_moves(streams, single, n, now, shared, source, dt, x, outside)
    integer(i8), intent(inout) :: streams(stream_count, 4)
    logical, intent(in), value :: single, shared  !< shared: the source is the instant's b, and the array is not set
    integer, intent(in), value :: n
    type(instant), intent(in), value :: now
    real(dp), intent(inout) :: source(n), x(n)
    real(dp), intent(in), value :: dt
    integer, intent(out) :: outside
    real(dp) :: z(cohort_size), variance, spread, heterozygosity, b
    integer(i8) :: total
    real(sp) :: short(cohort_size)
    integer :: i

    variance = now%c**2*dt
    spread = sqrt(variance)
    total = 0
    if (single) then
      call draw_single(streams, n, short)
      do i = 1, n
        heterozygosity = x(i)*(1 - x(i))
        ! A path that is not on an end keeps some noise, however close it is.
        short(i) = sqrt(real(max(heterozygosity, min(heterozygosity*1.0e270_dp, 1.0e-37_dp)), sp))*short(i)
      end do
      do i = 1, n
        b = now%b
        if (.not. shared) b = source(i)
        x(i) = (x(i) + (b - now%a*x(i))*dt) + spread*real(short(i), dp)
        total = total + merge(1_i8, 0_i8, min(x(i), 1 - x(i)) <= 0)
      end do
    else
      call draw_normal(streams, single, n, z)
      do i = 1, n
        b = now%b
        if (.not. shared) b = source(i)
        x(i) = (x(i) + (b - now%a*x(i))*dt) + sqrt(variance*x(i)*(1 - x(i)))*z(i)
        total = total + merge(1_i8, 0_i8, min(x(i), 1 - x(i)) <= 0)
      end do
    end if
    outside = int(total)
  end subroutine euler_moves

  !> One driver's exact step, by the law of pj_driving. `mean` gains the part of its mean that the two ends of the step tell.
  pure subroutine driver_step(streams, single, n, kept, spread, share, offset, mean, draws)
    integer(i8), intent(inout) :: streams(stream_count, 4)
    logical, intent(in) :: single
    integer, intent(in), value :: n
    real(dp), intent(in), value :: kept, spread, share
    real(dp), intent(inout) :: offset(n), mean(n)
    real(dp), intent(out) :: draws(cohort_size)
    real(dp) :: after
    integer :: i

    call draw_normal(streams, single, n, draws)
    do i = 1, n
      after = kept*offset(i) + spread*draws(i)
      mean(i) = mean(i) + share*(offset(i) + after)
      offset(i) = after
    end do
  end subroutine driver_step

  !> The boundary-exact step. With theta the angle from the nearer end (sin^2 theta is the distance),
  !>   d theta = (p cot theta - q tan theta) dt + (c/2) dW.
  !> The part p/theta plus the noise is a Bessel process, sampled exactly together with its absorption.
  !> The smooth remainder takes half a step on either side, and so does selection.
  pure subroutine bessel_step(streams, single, n, now, reflects, b, dt, angle, hit_at, hits)
    integer(i8), intent(inout) :: streams(stream_count, 4)
    logical, intent(in) :: single        !< whether the normal variates are in single precision
    integer, intent(in) :: n
    type(instant), intent(in) :: now
    logical, intent(in) :: reflects(2)   !< by side
    real(dp), intent(in) :: b(n), dt(n)
    real(dp), intent(inout) :: angle(n)  !< theta from the upper end, or -theta from the lower; a hit keeps its sign
    real(dp), intent(out) :: hit_at(n)   !< the fraction of the step at which the end was hit, or no_hit
    integer, intent(out) :: hits
    real(dp), dimension(cohort_size) :: theta, p, shape, g, first, second
    real(dp) :: quarter, total, twice_variance, spent, kept, moved
    integer(i8) :: tally
    integer :: i

    if (abs(now%s) > 0) call selection(n, now, dt, angle)
    quarter = now%c**2/4
    total = now%a/2 - quarter  ! p + q
    do i = 1, n
      p(i) = (merge(now%a - b(i), b(i), angle(i) > 0) - quarter)/2
      shape(i) = abs(quarter/2 - p(i))*(1/quarter)  ! |alpha|
      theta(i) = abs(angle(i))
    end do
    call remainder(n, p, total, dt, theta)
    call draw_gamma(streams, single, n, shape, g)
    call draw_normal(streams, single, n, first)
    call draw_normal(streams, single, n, second)
    do i = 1, n
      ! G uses up theta^2 where the end is attainable, and adds degrees of freedom where it is not.
      twice_variance = 2*quarter*dt(i)
      spent = twice_variance*g(i)*merge(1.0_dp, 0.0_dp, p(i) < quarter/2)
      kept = twice_variance*g(i) - spent
      hit_at(i) = theta(i)**2/max(spent, theta(i)**2/no_hit)
      moved = sqrt(max(theta(i)**2 - spent, 0.0_dp)) + sqrt(twice_variance/2)*first(i)
      theta(i) = sqrt(moved**2 + (twice_variance/2*second(i)**2 + kept))
    end do
    if (any(reflects)) call rebound(streams, single, n, now, reflects, b, dt, angle, theta, hit_at)
    call remainder(n, p, total, dt, theta)
    tally = 0
    do i = 1, n
      angle(i) = sign(1.0_dp, angle(i))*merge(least_angle, folded(theta(i)), hit_at(i) <= 1)
      tally = tally + merge(1_i8, 0_i8, hit_at(i) <= 1)
    end do
    hits = int(tally)
    if (abs(now%s) > 0) call selection(n, now, dt, angle)
  end subroutine bessel_step

  !> An angle past the middle is measured from the other end, and changes sign.
  elemental real(dp) function folded(theta)
    real(dp), intent(in) :: theta

    folded = max(merge(theta, min(-abs(pi/2 - theta), -least_angle), theta <= pi/4), -pi/4)
  end function folded

  !> A path that has hit an end that reflects spends the rest of its step as a Bessel process from that end, exactly.
  !> With no inward drift, it stays there.
  pure subroutine rebound(streams, single, n, now, reflects, b, dt, angle, theta, hit_at)
    integer(i8), intent(inout) :: streams(stream_count, 4)
    logical, intent(in) :: single
    integer, intent(in) :: n
    type(instant), intent(in) :: now
    logical, intent(in) :: reflects(2)
    real(dp), intent(in) :: b(n), dt(n), angle(n)
    real(dp), intent(inout) :: theta(n), hit_at(n)
    real(dp) :: shape(cohort_size), g(cohort_size)
    integer :: path(cohort_size + 1), m, i

    m = 0
    do i = 1, n
      path(m + 1) = i
      m = m + merge(1, 0, hit_at(i) <= 1 .and. merge(reflects(2), reflects(1), angle(i) > 0))
    end do
    if (m == 0) return
    shape(:m) = max(merge(now%a - b(path(:m)), b(path(:m)), angle(path(:m)) > 0), 0.0_dp)*(2/now%c**2)
    call draw_gamma(streams, single, m, shape, g)
    do i = 1, m
      theta(path(i)) = max(sqrt(now%c**2/2*dt(path(i))*(1 - hit_at(path(i)))*g(i)), least_angle)
      hit_at(path(i)) = no_hit
    end do
  end subroutine rebound

  !> Half a step of selection alone, by the midpoint rule.
  pure subroutine selection(n, now, dt, angle)
    integer, intent(in) :: n
    type(instant), intent(in) :: now
    real(dp), intent(in) :: dt(n)
    real(dp), intent(inout) :: angle(n)
    real(dp) :: theta, near, far
    integer :: i

    do i = 1, n
      ! The rates at which the distance from the nearer end grows, when it is small and when it is 1.
      near = now%s*dt(i)/4*merge(now%h - 1, now%h, angle(i) > 0)
      far = now%s*dt(i)/4*merge(-now%h, 1 - now%h, angle(i) > 0)
      theta = abs(angle(i))
      theta = theta + selection_move(theta + selection_move(theta, near, far)/2, near, far)
      angle(i) = sign(1.0_dp, angle(i))*folded(max(abs(theta), least_angle))
    end do
  end subroutine selection

  !> sin cos (near cos^2 + far sin^2), with the tangent from the continued fraction of `remainder`.
  elemental real(dp) function selection_move(theta, near, far)
    real(dp), intent(in) :: theta, near, far
    real(dp) :: square, sine, cosine

    square = min(theta**2, 2.0_dp)
    sine = 10395 + square*(21*square - 1260)
    cosine = sine - square*(3465 + square*(square - 189))
    sine = sine*min(max(theta, -1.4_dp), 1.4_dp)
    selection_move = sine*cosine*(near*cosine**2 + far*sine**2)/(sine**2 + cosine**2)**2
  end function selection_move

  !> Half a step of d theta = (p (cot theta - 1/theta) - q tan theta) dt, by Taylor's rule of second order.
  pure subroutine remainder(n, p, total, dt, theta)
    integer, intent(in) :: n
    real(dp), intent(in) :: p(n), total, dt(n)  !< total = p + q
    real(dp), intent(inout) :: theta(n)
    real(dp) :: square, top, bottom, rest, inverse, r, g, pull, stiffness
    integer :: i

    do i = 1, n
      ! Lambert's continued fraction gives r = (1/theta - cot theta)/theta, to 2e-9 at pi/4, and g = tan theta/theta.
      square = min(theta(i)**2, 2.0_dp)
      top = 3465 + square*(square - 189)
      bottom = 10395 + square*(21*square - 1260)
      rest = bottom - square*top
      inverse = 1/(bottom*rest)
      r = (top*rest)*inverse
      g = bottom**2*inverse
      pull = p(i)*r + (total - p(i))*g
      stiffness = total + (p(i)*r*(square*r - 2) + (total - p(i))*square*g**2)
      theta(i) = max(abs(theta(i) - (theta(i)*dt(i)/2*pull)*(1 - dt(i)/4*stiffness)), least_angle)
    end do
  end subroutine remainder
end module pj_steps_baseline
