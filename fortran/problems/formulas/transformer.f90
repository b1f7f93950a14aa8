!> TEST06's problem 17: a line of three sections between a source of impedance 1 and a load of 10.
!>
!> The published runs round the sections' matrices to single precision, and then use closed forms
!> for the derivatives. Those are exact without the rounding, so they serve both versions.
module nsb_jet_transformer
  use, intrinsic :: iso_fortran_env, only: real32
  use nsb_jet_numbers, only: constant, jet, order, width
  use nsb_numbers, only: pi, wp
  use nsb_packed, only: packed_index
  implicit none(type, external)
  private
  public :: reflection

  complex(wp), parameter :: unit_i = (0, 1)

contains

  !> The modulus of the reflection coefficient. Section l has length x(2l - 1), impedance x(2l).
  pure type(jet) function reflection(frequency, x, as_published) result(f)
    real(wp), intent(in) :: frequency
    type(jet), intent(in), contiguous :: x(:)
    logical, intent(in) :: as_published
    real(wp) :: beta, z(3), s(3), c(3), section(3, 3), g(6)
    complex(wp) :: v(4), i(4), total, rho, kappa, rho_rates(6), total_rates(6), u(2), w(2), own
    integer :: l, j, k

    beta = pi/2*frequency
    z = x(2::2)%value
    s = sin(beta*x(1::2)%value)
    c = cos(beta*x(1::2)%value)
    section = reshape([c, s*z, s/z], [3, 3])
    if (as_published) section = real(real(section, real32), wp)

    ! Voltages and currents, from the load back to the source.
    v(4) = 10
    i(4) = 1
    do l = 3, 1, -1
      v(l) = section(l, 1)*v(l + 1) + unit_i*section(l, 2)*i(l + 1)
      i(l) = unit_i*section(l, 3)*v(l + 1) + section(l, 1)*i(l + 1)
    end do
    total = v(1) + i(1)
    rho = 1 - 2*i(1)/total
    f = constant(abs(rho))
    if (order == 0 .or. width < 6) return  ! Narrower jets never come here.

    kappa = 2/total**2  ! the derivatives of rho are kappa times rho_rates
    rho_rates(1::2) = beta*(v(:3)*i(2:) - v(2:)*i(:3))/s
    rho_rates(2::2) = (v(:3)*i(:3) - v(2:)*i(2:))/z
    g = real(conjg(rho)*kappa*rho_rates)/f%value
    f%gradient(:size(x)) = g
    if (order < 2) return

    u(1) = cmplx(-section(1, 2), section(1, 1), wp)
    w(1) = cmplx(section(1, 3), -section(1, 1), wp)
    u(2) = c(2)*u(1) - unit_i*s(2)*z(2)*w(1)
    w(2) = c(2)*w(1) - unit_i*s(2)*u(1)/z(2)
    total_rates(1) = unit_i*beta*(v(1)/z(1) + z(1)*i(1))
    total_rates(2) = unit_i*s(1)*(i(2) - v(2)/z(1)**2)
    total_rates(3::2) = beta*(u*v(2:3)/z(2:) - z(2:)*w*i(2:3))
    total_rates(4::2) = -s(2:)*(u*v(3:)/z(2:)**2 + w*i(3:))
    do k = 1, 6
      l = (k + 1)/2
      do j = 1, k
        own = 0
        if (k == 2*l .and. j == k - 1) own = unit_i*beta*(i(l)**2 + (v(l)/z(l))**2)
        if (k == 2*l .and. j == k) then
          own = (unit_i*s(l)*(i(l)*i(l + 1) - v(l)*v(l + 1)/z(l)**2) - rho_rates(k))/z(l)
        end if
        f%hessian(packed_index(j, k)) = &
          (real(conjg(rho)*kappa*(own - 2*total_rates(j)*rho_rates(k)/total) &
                + abs(kappa)**2*conjg(rho_rates(j))*rho_rates(k)) &
           - g(j)*g(k))/f%value
      end do
    end do
  end function reflection

end module nsb_jet_transformer
